import { createHash } from 'node:crypto';
import { Caps, element, MediaError, property, SECOND, type MediaBuffer, type Structure } from '@padlink/plugin-sdk';
import { unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import { Fragments, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { AudioDepayloader } from '../audio-depayloader.js';
import { FramePayloader, type AudioFrame } from '../audio-payloader.js';
import { bytesAt, cut, readCounted, uint16 } from '../bytes.js';
import { depayloaderOf, invalid, payloaderOf } from '../declare.js';
import { packedLength, VorbisSetup } from './setup.js';

const FORMAT = { name: 'vorbis', title: 'Vorbis', packets: 'media=audio, clock-rate=[1,MAX], encoding-name=VORBIS' };
/** The parts that a packet may hold, and the kinds of data. */
const WHOLE = 0;
const START = 1;
const MIDDLE = 2;
const END = 3;
const AUDIO = 0;
const CONFIGURATION = 1;
const MOST_SETUPS = 16;

/** Packs Vorbis by RFC 5215. Its headers are in the caps, and in the stream if they change or are to be repeated. */
@element(payloaderOf(FORMAT, 'audio/x-vorbis'))
export class RtpVorbisPay extends FramePayloader {
  @property({ type: 'int', min: 0, max: 3600, description: 'Repeat the headers after this many seconds; 0 is never' })
  configInterval = 0;

  protected readonly layout = { header: 4, each: 2, most: 15 };
  protected rate = 1;
  #setup: VorbisSetup | undefined;
  /** The three bytes that name the headers. */
  #ident: Buffer = Buffer.alloc(0);
  #isChanged = false;
  #sentAt = -Infinity;

  protected configure(input: Structure): void {
    const setup = unlessDamaged(() => new VorbisSetup(input.bytes('codec_data') ?? Buffer.alloc(0), 'laced'));
    if (!setup) throw new MediaError('negotiation', `${this.name} needs the headers of Vorbis as codec_data`);
    const { bytes, size, rate, channels } = setup;
    const ident = createHash('sha256').update(bytes).digest().subarray(0, 3);
    this.#isChanged ||= this.#setup !== undefined && !ident.equals(this.#ident);
    this.#setup = setup;
    this.#ident = ident;
    this.rate = rate;
    const configuration = Buffer.concat([Buffer.of(0, 0, 0, 1), ident, uint16(size), bytes]).toString('base64');
    this.setFormat({ 'clock-rate': rate, 'encoding-params': `${channels}`, configuration });
  }

  protected framesOf(buffer: MediaBuffer): AudioFrame[] {
    const setup = this.#setup!;
    const { data, pts = 0 } = buffer;
    if (this.#isChanged || (this.configInterval > 0 && Math.abs(pts - this.#sentAt) >= this.configInterval * SECOND)) {
      this.drain();
      for (const parts of this.#payloadsOf(setup.bytes, CONFIGURATION, setup.bytes.length - setup.size))
        this.output({ parts, ticks: 0 }, buffer);
      this.#isChanged = false;
      this.#sentAt = pts;
    }
    return data[0] & 1 ? [] : [{ bytes: data, ticks: setup.samplesOf(data) }];
  }

  protected pack(frames: readonly Buffer[]): Buffer[] {
    return [this.#ident, Buffer.of(frames.length), ...frames.flatMap((frame) => [uint16(frame.length), frame])];
  }

  protected fragment(frame: Buffer): Buffer[][] {
    return this.#payloadsOf(frame, AUDIO, 0);
  }

  protected override markerOf(): boolean {
    return false;
  }

  protected override start(): void {
    this.#setup = undefined;
    this.#isChanged = false;
    this.#sentAt = -Infinity;
  }

  /** The length in a configuration's first packet leaves out the `uncounted` bytes that state the lengths of its headers. */
  #payloadsOf(bytes: Buffer, kind: number, uncounted: number): Buffer[][] {
    const pieces = cut(bytes, this.room - this.layout.header - this.layout.each);
    return pieces.map((piece, i) => {
      const part = pieces.length === 1 ? WHOLE : i === 0 ? START : i === pieces.length - 1 ? END : MIDDLE;
      const flags = Buffer.of((part << 6) | (kind << 4) | Number(part === WHOLE));
      return [this.#ident, flags, uint16(piece.length - (i === 0 ? uncounted : 0)), piece];
    });
  }
}

/** Unpacks Vorbis of RFC 5215, whose headers are in the caps or in the stream. */
@element(depayloaderOf(FORMAT, 'audio/x-vorbis'))
export class RtpVorbisDepay extends AudioDepayloader {
  readonly #fragments = new Fragments(this);
  readonly #setups = new Map<number, VorbisSetup>();
  #current: VorbisSetup | undefined;

  protected configure(format: Structure): void {
    let rest = Buffer.from(this.fmtp(format, 'configuration') ?? '', 'base64').subarray(4);
    // The stream may bring what is broken here.
    unlessDamaged(() => {
      while (rest.length > 5) {
        const headers = bytesAt(rest, 5, packedLength(rest.subarray(5), rest.readUInt16BE(3)));
        this.#note(rest.readUIntBE(0, 3), headers);
        rest = rest.subarray(5 + headers.length);
      }
    });
  }

  protected depayload(packet: TimedPacket): void {
    const { payload } = packet;
    const ident = payload.readUIntBE(0, 3);
    const part = payload.readUInt8(3) >> 6;
    const kind = (payload[3] >> 4) & 3;
    const fragments = this.#fragments;
    if (part === WHOLE || part === START) fragments.clear();
    if (part === WHOLE && kind === AUDIO) return this.#outputAudio(ident, readCounted(payload.subarray(4)), packet);
    if (part === WHOLE || part === START || fragments.first) fragments.add(packet, payload.subarray(6));
    const { first } = fragments;
    if (!first || part === START || part === MIDDLE) return;
    const bytes = fragments.take();
    if (kind === AUDIO) this.#outputAudio(ident, [bytes], first);
    else if (kind === CONFIGURATION) this.#note(ident, bytes);
  }

  protected override flush(): void {
    this.#fragments.clear();
  }

  protected override start(): void {
    this.#setups.clear();
    this.#current = undefined;
  }

  #note(ident: number, headers: Buffer): void {
    const setup = new VorbisSetup(headers, 'packed');
    if (this.#setups.get(ident)?.bytes.equals(setup.bytes)) return;
    if (this.#setups.size >= MOST_SETUPS) this.#setups.clear();
    this.#setups.set(ident, setup);
  }

  #outputAudio(ident: number, frames: readonly Buffer[], packet: TimedPacket): void {
    const setup = this.#setups.get(ident);
    if (!setup && this.#current) throw invalid('the headers for a packet have not come');
    if (!setup) return;
    const { rate, channels } = setup;
    if (setup !== this.#current)
      this.setOutputCaps(Caps.of('audio/x-vorbis', { rate, channels, codec_data: setup.bytes }));
    this.#current = setup;
    for (const frame of frames) this.outputFrame(frame, packet, setup.samplesOf(frame), rate);
  }
}
