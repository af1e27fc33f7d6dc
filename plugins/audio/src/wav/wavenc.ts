import {
  after,
  Caps,
  Element,
  element,
  isSticky,
  Losses,
  MediaBuffer,
  MediaError,
  Rank,
  rawAudioCaps,
  reorderChannels,
  SECOND,
  Segment,
  TagWriter,
} from '@padlink/plugin-sdk';
import type {
  DownstreamEvent,
  Fact,
  FileDescription,
  Flow,
  FlowResult,
  MaybePromise,
  SeekEvent,
  SinkPad,
  SrcPad,
  Transition,
} from '@padlink/plugin-sdk';
import { FollowsCut } from '../samples/cuts.js';
import { writeFormat } from './format.js';
import type { WrittenFormat } from './format.js';
import { writeHeader } from './header.js';
import type { HeaderKind } from './header.js';
import { Pauses } from './pauses.js';
import { chunk, CHUNK_HEADER, UNKNOWN_SIZE } from './riff.js';
import { writeTagChunks } from './tag-chunks.js';

const COMPANDED = ['audio/x-alaw', 'audio/x-mulaw'].map((name) => `${name}, rate=[ 1, MAX ], channels=[ 1, 65535 ]`);
/** The most bytes in one buffer of silence. */
const SILENT_BYTES = 1 << 16;

/** A file whose header has been sent. */
interface OpenFile {
  readonly format: WrittenFormat;
  readonly header: (kind: HeaderKind, dataSize?: number, filler?: Buffer) => Buffer;
  readonly kind: HeaderKind;
  readonly pauses: Pauses;
  /** What its header says, and the running time at which it begins. */
  readonly description: FileDescription;
  readonly origin: number;
  readonly seekable: boolean;
  /** The most bytes of audio that its header can state. */
  readonly limit: number;
  dataSize: number;
}

/**
 * Writes WAV, or RF64 where the caps after it are `audio/x-rf64` or the file passes 4 GB. Tags that come before the audio
 * are kept, and a pause in it becomes silence.
 */
@element({
  name: 'wavenc',
  klass: 'Codec/Muxer/Audio',
  description: 'Writes audio as a WAV file',
  rank: Rank.PRIMARY,
  sink: rawAudioCaps(['S16LE', 'S24LE', 'S32LE', 'F32LE', 'F64LE', 'U8']).union(COMPANDED.join('; ')),
  src: 'audio/x-wav; audio/x-rf64',
  extensions: ['wav'],
  keeps: ['speakers', 'tags', 'date', 'location', 'cover', 'language', 'track-title', 'chapters'],
})
export class WavEnc extends Element {
  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#sinkEvent(event),
    // A file has one format, so once it is begun a converter upstream must keep to that.
    queries: { caps: () => (this.#file && this.#caps?.without('channel-mask')) ?? this.#sink.template.caps },
  });

  readonly #src: SrcPad = this.addSrcPad('src', {
    event: (event) => (event.type !== 'seek' || this.#canSeek(event)) && this.#src.forward(event),
    queries: { caps: () => this.#src.template.caps, seeking: () => ({ seekable: false }) },
  });

  readonly #losses = new Losses(this);
  #hasPlayed = false;
  #caps: Caps | undefined;
  #writer: TagWriter | undefined;
  /** A sticky event has come since the last buffer. */
  #hasNews = false;
  #file: OpenFile | undefined;

  protected override stop(): void {
    this.#caps = undefined;
    this.#file = this.#writer = undefined;
    this.#hasPlayed = false;
    this.#losses.reset();
  }

  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    this.#hasPlayed ||= transition === 'paused-to-playing';
    return super.changeState(transition, signal);
  }

  /** The file can begin elsewhere in the media, but not once some of it has gone out to stay. */
  #canSeek({ format, flush }: SeekEvent): boolean {
    return format === 'time' && !(flush && this.#hasPlayed);
  }

  #sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    this.#hasNews ||= isSticky(event);
    switch (event.type) {
      case 'caps':
        return this.#setCaps(event.caps);
      case 'tag':
      case 'segment':
        return true;
      case 'gap': {
        const missing = this.#file?.pauses.until(this.#sink.segment, event.pts + (event.duration ?? 0));
        return !this.#file || !missing || this.#fill(this.#file, missing).then((flow) => flow === 'ok');
      }
      case 'flush-stop':
        this.#file = this.#writer = undefined;
        return this.#sink.forward(event);
      case 'eos':
        return this.#finish().then(() => this.#sink.forward(event));
      default:
        return this.#sink.forward(event);
    }
  }

  #setCaps(caps: Caps): boolean {
    if (this.#file && !writeFormat(caps).fmt.equals(this.#file.format.fmt)) {
      const text = `a WAV file cannot change its format to ${caps.summary()}; put audioconvert ! audioresample before ${this.name}`;
      throw new MediaError('negotiation', text);
    }
    this.#caps = caps;
    return true;
  }

  #chain(buffer: MediaBuffer): FlowResult {
    const file = this.#file;
    if (!file) return after(this.#begin(buffer.pts), (flow) => (flow === 'ok' ? this.#chain(buffer) : flow));
    if (this.#hasNews) this.#follow();
    const { rate, frameSize } = file.format;
    const jump = file.pauses.before(this.#sink.segment, buffer.pts, (SECOND * buffer.size) / frameSize / rate);
    if (jump > 0 && !FollowsCut.get(buffer))
      return this.#fill(file, jump).then((flow) => (flow === 'ok' ? this.#write(file, buffer) : flow));
    if (jump < 0) this.#losses.report('timing', 'the times of the sound go back, and WAV can only put it in a row');
    return this.#write(file, buffer);
  }

  async #fill(file: OpenFile, time: number): Promise<Flow> {
    const { rate, frameSize, silence } = file.format;
    try {
      this.runtime.limits.enforce('gapSeconds', Math.ceil(time / SECOND));
    } catch (error) {
      await this.#finish();
      throw error;
    }
    const step = Math.ceil(SILENT_BYTES / frameSize);
    for (let frames = Math.round((time / SECOND) * rate); frames > 0; frames -= step) {
      const flow = await this.#write(file, new MediaBuffer(Buffer.alloc(Math.min(frames, step) * frameSize, silence)));
      if (flow !== 'ok') return flow;
    }
    return 'ok';
  }

  #write(file: OpenFile, buffer: MediaBuffer): FlowResult {
    const { data, pts, duration } = buffer;
    const { order, frameSize } = file.format;
    if (file.dataSize + data.length > file.limit) return this.#refuseMore();
    file.dataSize += data.length;
    const output = order
      ? new MediaBuffer(reorderChannels(data, order, frameSize), { pts, duration })
      : buffer.slice(0, data.length, { pts, duration });
    buffer.release();
    return this.#src.push(output);
  }

  #follow(): TagWriter {
    this.#hasNews = false;
    this.#writer ??= new TagWriter(this.#losses, 'WAV', this.keeps);
    this.#writer.follow(this.#sink);
    return this.#writer;
  }

  #begin(pts?: number): FlowResult {
    if (!this.#caps) {
      throw new MediaError('negotiation', `${this.name} got data of no known format; put decodebin before it`);
    }
    const format = writeFormat(this.#caps);
    const writer = this.#follow();
    const origin = this.#sink.segment?.toRunningTime(pts) ?? 0;
    const description = writer.describe([this.#sink], origin, true);
    writer.leaveOut(description.streams[0], undefined, this.#sink);
    const list = writeTagChunks(description, format.rate, writer);
    const allowed = this.#src.peerCaps();
    const rf64 = !allowed.canIntersect('audio/x-wav');
    const header = (kind: HeaderKind, dataSize?: number, filler?: Buffer): Buffer =>
      writeHeader(format, filler ? Buffer.concat([list, filler]) : list, kind, dataSize);
    this.#src.store({ type: 'caps', caps: Caps.of(rf64 ? 'audio/x-rf64' : 'audio/x-wav') });
    this.#src.store({ type: 'segment', segment: new Segment({ format: 'bytes' }) });
    const seekable = this.#src.queryPeer({ type: 'seeking', format: 'bytes' })?.seekable ?? false;
    const canGrow = allowed.canIntersect('audio/x-rf64');
    const kind = rf64 ? 'rf64' : seekable && canGrow && this.#mayBeLarge(format) ? 'room' : 'plain';
    const limit = seekable && !canGrow ? UNKNOWN_SIZE - header(kind).length : Infinity;
    this.#file = { format, header, kind, seekable, limit, description, origin, pauses: new Pauses(), dataSize: 0 };
    this.#checkFacts(format);
    return this.#src.push(new MediaBuffer(header(kind), { header: true }));
  }

  /** Many programs take the audio to begin at byte 44, so room for RF64 is left only where it may be needed. */
  #mayBeLarge({ rate, frameSize }: WrittenFormat): boolean {
    const duration = this.#sink.queryPeer({ type: 'duration', format: 'time' }) ?? 0;
    // A duration may be an estimate.
    return (duration / SECOND) * rate * frameSize > UNKNOWN_SIZE / 2;
  }

  #checkFacts({ statesSpeakers }: WrittenFormat): void {
    const isKept = (fact: Fact): boolean => (fact === 'speakers' ? statesSpeakers : this.keeps.includes(fact));
    this.#losses.check(this.#sink, 'WAV has no place for that', isKept);
  }

  /** Fills in the sizes. Where it cannot go back, the header already says that the audio lasts to the end. */
  async #finish(): Promise<void> {
    if (!this.#file && this.#caps) await this.#begin();
    const file = this.#file;
    if (file) this.#checkFacts(file.format);
    if (file) this.#writer?.checkUnchanged(file.description, this.#writer.describe([this.#sink], file.origin, true));
    if (!file?.seekable) return;
    if (file.dataSize % 2 === 1) await this.#src.push(new MediaBuffer(Buffer.alloc(1)));
    await this.#src.pushEvent({ type: 'segment', segment: new Segment({ format: 'bytes' }) });
    await this.#src.push(new MediaBuffer(this.#lastHeader(file), { header: true }));
  }

  #lastHeader({ format, header, kind, dataSize }: OpenFile): Buffer {
    const { length } = header(kind);
    if (length + dataSize <= UNKNOWN_SIZE) return header(kind, dataSize);
    if (kind !== 'plain') return header('rf64', dataSize);
    // The longer header takes the place of the first frames. A chunk of filler makes it end where a frame does.
    const growth = header('rf64').length - length + CHUNK_HEADER;
    const frames = 2 * Math.ceil(growth / format.frameSize / 2);
    const filler = chunk('JUNK', Buffer.alloc(frames * format.frameSize - growth));
    const why = `the file has passed 4 GB, and the header of RF64 takes the place of its first ${frames} samples`;
    this.#losses.report('data', `${why}; put the caps audio/x-rf64 after ${this.name} to keep them`);
    return header('rf64', dataSize - frames * format.frameSize, filler);
  }

  async #refuseMore(): Promise<never> {
    await this.#finish();
    const text = `a WAV file holds at most 4 GB, so it ends here; put the caps audio/x-rf64 after ${this.name} to write more`;
    throw new MediaError('encode', text);
  }
}
