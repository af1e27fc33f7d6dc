import { Attachments, Chapters, MediaError, Omissions, Segment } from '@padlink/core';
import type { Caps, DownstreamEvent, MediaBuffer, SrcPad, Stream } from '@padlink/core';

/** The pad at which one joined stream leaves. Its parts come from several pipelines, and go out one after another. */
export class Outlet {
  #last: Promise<unknown> = Promise.resolve();

  constructor(readonly pad: SrcPad) {}

  /** Stores the events that a pad starts with. */
  static prepare(pad: SrcPad, stream: Stream & { caps: Caps }): void {
    pad.store({ type: 'stream-start', stream });
    pad.store({ type: 'caps', caps: stream.caps });
    pad.store({ type: 'segment', segment: new Segment() });
    if (stream.tags) pad.store({ type: 'tag', tags: stream.tags, scope: 'stream' });
  }

  /** Takes over what the first clip says of the whole file. */
  inherit(from: SrcPad): void {
    for (const event of from.stickyEvents)
      if (event.type === 'tag' ? event.scope === 'global' : Attachments.is(event) || Omissions.is(event))
        this.pad.store(event);
  }

  setChapters(entries: Parameters<typeof Chapters.create>[0]): void {
    if (entries.length > 0) this.pad.store(Chapters.create(entries));
  }

  push(buffer: MediaBuffer): Promise<unknown> {
    return this.#inTurn(async () => {
      const flow = await this.pad.push(buffer);
      if (flow !== 'ok' && flow !== 'eos') throw new MediaError('failed', `the joined stream could not go on: ${flow}`);
    });
  }

  pushEvent(event: DownstreamEvent): Promise<unknown> {
    return this.#inTurn(async () => this.pad.pushEvent(event));
  }

  #inTurn(send: () => Promise<unknown>): Promise<unknown> {
    return (this.#last = this.#last.then(send));
  }
}
