import { MediaError, SECOND, SrcPad, streamTypeOf } from '@padlink/plugin-sdk';
import type { Element, Pipeline } from '@padlink/plugin-sdk';
import { later } from '@padlink/plugin-sdk/net';
import { play, type Context } from './context.js';
import { Track, type TrackType } from './track.js';

/** Cameras announce sound that never comes, so this long after one track is known the others are not waited for. */
const PATIENCE = 3 * SECOND;
/** A track of a file waits here while the demuxer reads on to find the other. */
const WAITING_ROOM = { maxSizeBuffers: 0, maxSizeTime: 0, maxSizeBytes: 8 * 1024 * 1024 };

export type Tracks = Partial<Record<TrackType, Track>>;

function addsPads({ padTemplates }: Element): boolean {
  return padTemplates.some(({ direction, presence }) => direction === 'src' && presence === 'sometimes');
}

/** One run of a source. It parses what the source's pipeline leaves unlinked, and offers its video and its audio. */
export class Intake {
  readonly tracks: Tracks = {};
  /** The elements that may yet add a pad. */
  readonly #adding = new Set<object>();
  #stopWaiting: (() => void) | undefined;
  #hasWaited = false;

  /** `changed` is called when `isKnown` or a track's format may have changed. */
  constructor(
    private readonly pipeline: Pipeline,
    private readonly context: Context,
    private readonly changed: () => void,
  ) {}

  /** Whether its tracks have formats, or are no longer waited for. */
  get isKnown(): boolean {
    const formats = Object.values(this.tracks).map(({ format }) => format);
    return formats.some(Boolean) && (this.#hasWaited || (this.#adding.size === 0 && formats.every(Boolean)));
  }

  /** When any track was last heard. */
  get heardAt(): number {
    return Math.max(...Object.values(this.tracks).map(({ heardAt }) => heardAt));
  }

  /** Resolves at the source's end, or when the signal aborts. */
  async run(signal: AbortSignal): Promise<void> {
    const ends = this.pipeline.children.filter(
      (child) => addsPads(child) || child.srcPads.some(({ peer }) => peer === undefined),
    );
    if (ends.length === 0)
      throw new MediaError('settings', 'a pipeline to serve must end in a pad that is not linked, and not in a sink');
    for (const end of ends) this.#follow(end, (pad) => this.#parse(pad));
    try {
      await play(this.pipeline, this.context, signal);
    } finally {
      this.#stopWaiting?.();
    }
  }

  /** Does `work` on each pad of an element that is left unlinked, and holds the pad's data meanwhile. */
  #follow(element: Element, work: (pad: SrcPad) => Promise<void>): void {
    const take = (pad: SrcPad): void => {
      // A link that the line asks for is made first.
      const done = Promise.resolve()
        .then(() => (pad.peer ? undefined : work(pad)))
        .catch((error: unknown) => void this.pipeline.postError(error))
        .finally(() => (release(), this.#settle(pad)));
      const release = pad.addProbe({ event: () => done, buffer: () => done });
      this.#adding.add(pad);
    };
    if (addsPads(element)) this.#adding.add(element);
    for (const pad of element.srcPads) take(pad);
    element.on('pad-added', (pad) => pad instanceof SrcPad && take(pad));
    element.on('no-more-pads', () => this.#settle(element));
  }

  async #parse(pad: SrcPad): Promise<void> {
    const parser = await this.context.runtime.make('parsebin');
    this.#follow(parser, (stream) => this.#offer(stream));
    await this.#append(pad, parser);
  }

  async #offer(pad: SrcPad): Promise<void> {
    const { runtime, prefix, warn } = this.context;
    const type = pad.caps && streamTypeOf(pad.caps);
    if ((type !== 'video' && type !== 'audio') || this.tracks[type]) {
      const text = `only the first video and the first audio are served, and not this ${pad.caps?.first.name}`;
      pad.addProbe({ buffer: () => 'drop' });
      return warn(new MediaError('unsupported', text, { details: { fact: 'stream' } }));
    }
    const track = (this.tracks[type] = new Track(runtime.clock, () => this.#formatChanged()));
    // What is live has its own pace, and to wait for the clock as well would only make it later.
    const sync = !pad.query({ type: 'latency' })?.live;
    const [queue, sink] = await Promise.all([
      runtime.make('queue', WAITING_ROOM),
      runtime.make('intersink', { producerName: `${prefix}/${type}`, forwardEos: false, sync }),
    ]);
    track.watch(queue.srcPads[0]);
    await this.#append(pad, queue, sink);
  }

  async #append(pad: SrcPad, ...row: Element[]): Promise<void> {
    this.pipeline.add(...row);
    row.reduce((before, next) => (before.link(next), next));
    for (const element of row.toReversed()) await element.syncStateWithParent();
    pad.link(row[0].sinkPads[0]);
  }

  #settle(work: object): void {
    if (this.#adding.delete(work)) this.changed();
  }

  #formatChanged(): void {
    this.#stopWaiting ??= later(this.context.runtime.clock, PATIENCE, () => {
      this.#hasWaited = true;
      this.changed();
    });
    this.changed();
  }
}
