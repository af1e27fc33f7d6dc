import { formatTime, MediaError, Pipeline, SinkPad } from '@padlink/core';
import type { Bin, Caps, Element, Progress, Runtime, SrcPad, Stream } from '@padlink/core';
import { nextSeqnum } from '@padlink/core/plugin';
import { describeStream } from '../describe.js';
import type { Span } from '../range.js';
import { profileOf, type OutputFormat } from './formats.js';
import { Lanes, type Waiting } from './lanes.js';
import { Mending, type Kind } from './mending.js';

const PLAIN_TEXT = 'text/x-raw, format=utf8';

/** What to convert to what. */
export interface Job {
  readonly uri: string;
  readonly location: string;
  readonly format: OutputFormat;
  /** The part to convert, if not all of it. */
  readonly span: Span | undefined;
  /** The kinds of stream that are copied if they fit. */
  readonly copies: readonly Kind[];
  /** Whether the input can be read again, so that it is worth stopping to encode what a copy would lose. */
  readonly canRetry: boolean;
}

function nameOf(stream: Stream): string {
  return `the ${stream.type === 'unknown' ? 'data' : stream.type} stream (${describeStream(stream)})`;
}

/** One run from a URI to a file: `urisourcebin` with its streams parsed, a queue for each stream, and `encodebin ! filesink`. */
export class Conversion {
  /** How far each stream of sound or pictures has come, until it ends. */
  readonly #positions = new Map<SrcPad, number>();
  /** The streams in the order of the file, which need not be that of their pads. */
  #collection: readonly Stream[] = [];
  readonly #followed = new WeakSet<Waiting>();
  readonly mending: Mending;

  private constructor(
    readonly pipeline: Pipeline,
    private readonly parser: Element,
    private readonly encoder: Element,
    private readonly job: Job,
  ) {
    this.mending = new Mending(encoder);
    new Lanes(pipeline, parser, {
      begin: (streams) => this.#connect(streams),
      extra: async ({ stream, pad, release }) => {
        this.#leaveOut(stream, 'it begins after the others');
        pad.link(await this.#drain());
        release();
      },
      handedOver: (from, to) => {
        const wasFollowed = this.#followed.has(from);
        this.#positions.delete(from.pad);
        if (wasFollowed) this.#follow(to, true);
      },
    });
    pipeline.bus.syncHandler = (message) => {
      if (message.type === 'stream-collection') this.#collection = message.streams;
      if (message.type !== 'warning' || !job.canRetry || this.mending.kindsFor(message.error, job.copies).length === 0)
        return undefined;
      pipeline.post({ type: 'error', error: message.error });
      return 'drop';
    };
  }

  static async create(runtime: Runtime, job: Job): Promise<Conversion> {
    const { format, location, copies } = job;
    const passthrough = copies.length < 2 ? (copies.at(0) ?? 'none') : format.only ? 'profile' : 'container';
    const [pipeline, parser, encoder, sink] = await Promise.all([
      runtime.make(Pipeline),
      runtime.make('urisourcebin', { uri: job.uri, parseStreams: true, useBuffering: false }),
      runtime.make('encodebin', { passthrough, upright: !format.statesOrientation }),
      runtime.make('filesink', { location }),
    ]);
    // encodebin starts once the streams are known, since its profile depends on them.
    encoder.stateLocked = true;
    pipeline.add(parser, encoder, sink);
    encoder.link(sink);
    return new Conversion(pipeline, parser, encoder, job);
  }

  /** How far the slowest stream has come, and how long the input lasts. */
  get progress(): Progress {
    const { start = 0, stop = Infinity } = this.job.span ?? {};
    const sinceStart = (time: number): number | undefined => (time < Infinity ? Math.max(0, time - start) : undefined);
    return {
      position: sinceStart(Math.min(...this.#positions.values())),
      duration: sinceStart(Math.min(stop, this.#duration ?? Infinity)),
    };
  }

  get #duration(): number | undefined {
    return this.parser.srcPads.at(0)?.query({ type: 'duration', format: 'time' });
  }

  async #seek({ start, stop }: Span): Promise<void> {
    if (start >= (this.#duration ?? Infinity))
      throw new MediaError('seek', `--start is past the end of the input at ${formatTime(this.#duration)}`);
    const seek = { type: 'seek', format: 'time', start, stop, rate: 1, flush: true, seqnum: nextSeqnum() } as const;
    if (!(await this.parser.sendEvent(seek)))
      throw new MediaError('seek', 'the input cannot seek, which --start and --end need');
  }

  async #connect(found: Waiting[]): Promise<void> {
    const placeOf = ({ stream }: Waiting): number => this.#collection.findIndex(({ id }) => id === stream.id);
    const inOrder = found.toSorted((a, b) => placeOf(a) - placeOf(b));
    const streams = inOrder.map(({ stream }) => stream);
    const sound = streams.find((stream) => stream.type === 'audio' && !this.#objectionTo(stream, streams));
    this.encoder.set({
      profile: profileOf(this.job.format, sound?.caps, streams.find(({ type }) => type === 'video')?.caps),
    }).stateLocked = false;
    await this.encoder.syncStateWithParent();
    const objections = streams.map((stream) => this.#objectionTo(stream, streams));
    if (!streams.some(({ type }, i) => !objections[i] && type !== 'text')) {
      const wanted = this.job.format.video ? 'audio or video' : 'audio';
      throw new MediaError('wrong-type', `the input has no ${wanted} to convert`);
    }
    for (const listed of this.#collection.filter(({ id }) => !streams.some((stream) => stream.id === id)))
      this.#leaveOut(listed, 'the source offers it as an alternative');
    if (this.job.span) await this.#seek(this.job.span);
    for (const [i, { stream, pad }] of inOrder.entries()) {
      const objection = objections[i];
      if (objection) this.#leaveOut(stream, objection);
      else if (stream.type !== 'text') this.#follow(inOrder[i]);
      const kind = stream.type === 'text' ? 'subtitle' : stream.type;
      const input = objection ? await this.#drain() : this.encoder.requestPad(`${kind}_%u`);
      if (input instanceof SinkPad) pad.link(input);
    }
    for (const { release } of found) release();
  }

  #leaveOut(stream: Stream, why: string): void {
    const details = { fact: 'stream', stream: stream.id, value: stream.caps?.toString() };
    const error = new MediaError('lost', `leaving out ${nameOf(stream)}: ${why}`, { details });
    this.pipeline.post({ type: 'warning', error });
  }

  /** Why a stream cannot go into the output, if it cannot. */
  #objectionTo(stream: Stream, all: Stream[]): string | undefined {
    const { type, caps } = stream;
    const { format } = this.job;
    if (type !== 'audio' && type !== 'video')
      return type === 'text' && format.video && caps && this.#holdsText(caps)
        ? undefined
        : 'this format cannot hold it';
    if (!format[type]) return `this format holds no ${type}`;
    const alike = all.filter((other) => other.type === type);
    const isFirstChoice = stream === (alike.find(({ preferred }) => preferred) ?? alike[0]);
    return format.single && !isFirstChoice ? `this format holds one ${type} stream` : undefined;
  }

  /** Whether the muxer takes these subtitles as they are, or as the plain text that a decoder makes of them. */
  #holdsText(caps: Caps): boolean {
    const { registry } = this.pipeline.runtime;
    const decoders = registry.find({ klass: 'Decoder', accepts: caps, produces: PLAIN_TEXT, minRank: 'MARGINAL' });
    const forms = decoders.length > 0 ? caps.union(PLAIN_TEXT) : caps;
    const templates = (this.encoder as Bin).findAll('Muxer').at(0)?.padTemplates ?? [];
    return templates.some((pad) => pad.direction === 'sink' && pad.caps.canIntersect(forms));
  }

  async #drain(): Promise<SinkPad> {
    const sink = await this.pipeline.runtime.make('fakesink', { async: false, sync: false });
    this.pipeline.add(sink);
    await sink.syncStateWithParent();
    return sink.sinkPads[0];
  }

  #follow(waiting: Waiting, carriesOn = false): void {
    const { pad, stream } = waiting;
    this.#followed.add(waiting);
    this.mending.add(stream, carriesOn);
    pad.addProbe({
      buffer: ({ pts, dts = pts }) => {
        const time = pad.segment?.toStreamTime(dts);
        if (time !== undefined) this.#positions.set(pad, time);
      },
      event: ({ type }) => void (type === 'eos' && this.#positions.delete(pad)),
    });
  }
}
