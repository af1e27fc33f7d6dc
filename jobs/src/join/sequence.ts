import { Chapters, Element, MediaError, Pipeline } from '@padlink/core';
import type { SrcPad, Stream, TocEntry } from '@padlink/core';
import { describeStream, element } from '@padlink/core/plugin';
import type { Input } from '../convert/conversion.js';
import type { Job } from '../run/job.js';
import { Reading, type Span } from '../run/reading.js';
import type { Openable } from '../run/source.js';
import { Outlet } from './outlet.js';
import type { Splicer } from './splicer.js';

/** The chapters that play within a span, counted from `offset`. */
function moved(entries: readonly TocEntry[], offset: number, span: Span | undefined): TocEntry[] {
  const { start: from = 0, stop: to = Infinity } = span ?? {};
  const place = (time: number): number => offset + Math.min(Math.max(time, from), to) - from;
  return entries
    .filter(({ start, stop = Infinity }) => stop > from && start < to)
    .map(({ start, stop, tags, entries }) => ({
      start: place(start),
      stop: stop && place(stop),
      tags,
      entries: entries && moved(entries, offset, span),
    }));
}

/** A source of joined streams. It reads one clip at a time, each in a pipeline of its own, so any number can be joined. */
const Joiner = element({
  name: 'joiner',
  klass: 'Source/Generic',
  description: 'Gives the streams of several clips, one after another',
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes' } },
})(
  class extends Element {
    sequence!: Sequence;
    #reading: Reading | undefined;
    #work: Promise<void> | undefined;
    #isStopping = false;

    protected override start(): void {
      // Pads take data only once the change of state is over.
      this.#work = new Promise(setImmediate)
        .then(() => this.#play())
        .catch((error) => void (this.#isStopping || this.post({ type: 'error', error: MediaError.from(error) })));
    }

    protected override async halt(): Promise<void> {
      this.#isStopping = true;
      await this.#reading?.pipeline.dispose();
      await this.#work;
    }

    async #play(): Promise<void> {
      const { job, clips, duration, makeSplicer, isWanted } = this.sequence;
      const splicer = makeSplicer();
      const queries = { duration: ({ format }: { format: string }) => (format === 'time' ? duration : undefined) };
      const outlets = splicer.streams.map(
        (stream) => new Outlet(this.addSrcPad('src_%u', { queries }, (pad) => Outlet.prepare(pad, stream))),
      );
      const chapters: TocEntry[] = [];
      const describe = (pad: SrcPad, span: Span | undefined, isFirst: boolean): void => {
        for (const event of pad.stickyEvents)
          if (Chapters.is(event)) chapters.push(...moved(event.value, splicer.offset, span));
        for (const outlet of outlets) {
          if (isFirst) outlet.inherit(pad);
          outlet.setChapters([...chapters]);
        }
      };
      const leaveOut = (stream: Stream, why: string, number: number): void => {
        const text = `leaving out the ${stream.type} stream (${describeStream(stream)}) of clip ${number}: ${why}`;
        if (isWanted(stream))
          this.postWarning(new MediaError('lost', text, { details: { fact: 'stream', stream: stream.id } }));
      };
      this.emit('no-more-pads');
      for (const [i, { source, spans }] of clips.entries()) {
        const isLast = i === clips.length - 1;
        this.#reading = await Reading.open(source, {
          spans,
          missed: (stream, why) => leaveOut(stream, why, i + 1),
          async connect(streams, reading) {
            describe(streams[0].input, spans?.[0], i === 0);
            for (const stream of await splicer.begin({ reading, streams, outlets, isLast }))
              leaveOut(stream, 'clips that differ are joined with one picture and one sound', i + 1);
          },
        });
        if (this.#isStopping) return;
        await job.play(this.#reading.pipeline, { share: 'none' });
        await splicer.end(isLast);
      }
      await Promise.all(outlets.map((outlet) => outlet.pushEvent({ type: 'eos' })));
    }
  },
);

/** Clips as one input, which can be converted like any other. */
export class Sequence implements Openable {
  readonly isRereadable = true;

  /** `isWanted` says whether a stream that is left out is a loss. */
  constructor(
    readonly job: Job,
    readonly clips: readonly Input[],
    readonly duration: number | undefined,
    readonly makeSplicer: () => Splicer,
    readonly isWanted: (stream: Stream) => boolean,
  ) {}

  makeRereadable(): void {}

  async open(): Promise<{ pipeline: Pipeline; parser: Element }> {
    const [pipeline, parser] = await Promise.all([this.job.runtime.make(Pipeline), this.job.runtime.make(Joiner)]);
    pipeline.add(Object.assign(parser, { sequence: this }));
    return { pipeline, parser };
  }
}
