import {
  after,
  Caps,
  Element,
  element,
  MediaBuffer,
  MediaError,
  Rank,
  rawAudioCaps,
  reorderChannels,
  Segment,
} from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, SinkPad, SrcPad, Tags } from '@padlink/plugin-sdk';
import { writeFormat } from './format.js';
import type { WrittenFormat } from './format.js';
import { writeHeader } from './header.js';
import { writeInfoTags } from './info-tags.js';
import { UNKNOWN_SIZE } from './riff.js';

const COMPANDED = ['audio/x-alaw', 'audio/x-mulaw'].map((name) => `${name}, rate=[ 1, MAX ], channels=[ 1, 65535 ]`);

/** A file whose header has been sent. */
interface OpenFile {
  readonly format: WrittenFormat;
  readonly header: (dataSize?: number) => Buffer;
  readonly seekable: boolean;
  /** The most bytes of audio that its header can state. */
  readonly limit: number;
  dataSize: number;
}

/** Writes WAV, or RF64 where the caps after it are `audio/x-rf64`. Tags that come before the audio are kept. */
@element({
  name: 'wavenc',
  klass: 'Codec/Muxer/Audio',
  description: 'Writes audio as a WAV file',
  rank: Rank.PRIMARY,
  sink: rawAudioCaps(['S16LE', 'S24LE', 'S32LE', 'F32LE', 'F64LE', 'U8']).union(COMPANDED.join('; ')),
  src: 'audio/x-wav; audio/x-rf64',
  extensions: ['wav'],
})
export class WavEnc extends Element {
  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#sinkEvent(event),
    // A file has one format, so once it is begun a converter upstream must keep to that.
    queries: { caps: () => (this.#file && this.#caps?.without('channel-mask')) ?? this.#sink.template.caps },
  });

  readonly #src: SrcPad = this.addSrcPad('src', {
    event: (event) => event.type !== 'seek' && this.#src.forward(event),
    queries: { caps: () => this.#src.template.caps, seeking: () => ({ seekable: false }) },
  });

  #caps: Caps | undefined;
  #tags: Tags = {};
  #file: OpenFile | undefined;

  protected override stop(): void {
    this.#caps = undefined;
    this.#tags = {};
    this.#file = undefined;
  }

  #sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    switch (event.type) {
      case 'caps':
        return this.#setCaps(event.caps);
      case 'tag':
        this.#tags = { ...this.#tags, ...event.tags };
        return true;
      case 'segment':
      case 'gap':
        return true;
      case 'flush-stop':
        this.#file = undefined;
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
    if (!file) return after(this.#begin(), (flow) => (flow === 'ok' ? this.#chain(buffer) : flow));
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

  #begin(): FlowResult {
    if (!this.#caps) {
      throw new MediaError('negotiation', `${this.name} got data of no known format; put decodebin before it`);
    }
    const format = writeFormat(this.#caps);
    const list = writeInfoTags(this.#tags);
    const rf64 = this.#src.peerCaps().intersect('audio/x-wav').isEmpty;
    const header = (dataSize?: number): Buffer => writeHeader(format, list, rf64, dataSize);
    this.#src.store({ type: 'caps', caps: Caps.of(rf64 ? 'audio/x-rf64' : 'audio/x-wav') });
    this.#src.store({ type: 'segment', segment: new Segment({ format: 'bytes' }) });
    const seekable = this.#src.queryPeer({ type: 'seeking', format: 'bytes' })?.seekable ?? false;
    const limit = seekable && !rf64 ? UNKNOWN_SIZE - header().length : Infinity;
    this.#file = { format, header, seekable, limit, dataSize: 0 };
    return this.#src.push(new MediaBuffer(header(), { header: true }));
  }

  /** Fills in the sizes. Where it cannot go back, the header already says that the audio lasts to the end. */
  async #finish(): Promise<void> {
    if (!this.#file && this.#caps) await this.#begin();
    const file = this.#file;
    if (!file?.seekable) return;
    if (file.dataSize % 2 === 1) await this.#src.push(new MediaBuffer(Buffer.alloc(1)));
    await this.#src.pushEvent({ type: 'segment', segment: new Segment({ format: 'bytes' }) });
    await this.#src.push(new MediaBuffer(file.header(file.dataSize), { header: true }));
  }

  async #refuseMore(): Promise<never> {
    await this.#finish();
    const text = `a WAV file holds at most 4 GB, so it ends here; put the caps audio/x-rf64 after ${this.name} to write more`;
    throw new MediaError('encode', text);
  }
}
