import {
  Adapter,
  Bitmask,
  Caps,
  element,
  Losses,
  MediaError,
  rawAudioCaps,
  reorderChannels,
  speakerMask,
  speakersIn,
  usualSpeakerMask,
} from '@padlink/plugin-sdk';
import type { Fields, MediaBuffer, Speaker, Structure } from '@padlink/plugin-sdk';
import type { TimedPacket } from '@padlink/plugin-sdk/rtp';
import { AudioDepayloader } from './audio-depayloader.js';
import { AudioPayloader } from './audio-payloader.js';
import { depayloaderOf, invalid, payloaderOf, type RtpFormat } from './declare.js';

/** A format of RFC 3551 or 3190 that can be cut after any tick. */
interface SampleFormat extends RtpFormat {
  readonly caps: Caps;
  /** The bytes of one tick of one channel. */
  readonly size: number;
  /** The samples in a tick. */
  readonly samples: number;
  /** The static payload types, by `clock rate/channels`. */
  readonly types: Readonly<Record<string, number>>;
}

function sampleFormat(name: string, caps: Caps | string, size: number, types: SampleFormat['types']): SampleFormat {
  const packets = `media=audio, clock-rate=[1,MAX], encoding-name=${name.toUpperCase()}`;
  return {
    name,
    title: `${name.toUpperCase()} audio`,
    packets,
    payloads: Object.values(types),
    caps: Caps.from(caps),
    size,
    samples: 1,
    types,
  };
}

const ANY_LAYOUT = 'rate=[1,MAX], channels=[1,255]';
const PCMA = sampleFormat('pcma', `audio/x-alaw, ${ANY_LAYOUT}`, 1, { '8000/1': 8 });
const PCMU = sampleFormat('pcmu', `audio/x-mulaw, ${ANY_LAYOUT}`, 1, { '8000/1': 0 });
const G722 = { ...sampleFormat('g722', 'audio/G722, rate=16000, channels=1', 1, { '8000/1': 9 }), samples: 2 };
const L16 = sampleFormat('L16', rawAudioCaps(['S16BE']), 2, { '44100/2': 10, '44100/1': 11 });
const L24 = sampleFormat('L24', rawAudioCaps(['S24BE']), 3, {});

const FRONT: readonly Speaker[] = ['front-left', 'front-right'];
const REAR: readonly Speaker[] = ['rear-left', 'rear-right'];
/** The values of `channel-order`, from RFC 3190 and SMPTE ST 2110-30. Three channels need none. */
const ORDERS: readonly { readonly name?: string; readonly speakers: readonly Speaker[] }[] = [
  { speakers: [...FRONT, 'front-center'] },
  { name: 'DV.LRLsRs', speakers: [...FRONT, ...REAR] },
  { name: 'DV.LRCS', speakers: [...FRONT, 'front-center', 'rear-center'] },
  { name: 'DV.LRCWo', speakers: [...FRONT, 'front-center', 'lfe1'] },
  { name: 'DV.LRLsRsC', speakers: [...FRONT, ...REAR, 'front-center'] },
  { name: 'SMPTE2110.(51)', speakers: [...FRONT, 'front-center', 'lfe1', ...REAR] },
  { name: 'SMPTE2110.(71)', speakers: [...FRONT, 'front-center', 'lfe1', 'side-left', 'side-right', ...REAR] },
];

/** For each of the speakers `to`, its place among `from`. There is nothing to do if they are in one order. */
function reordering(from: readonly Speaker[], to: readonly Speaker[]): number[] | undefined {
  const order = to.map((speaker) => from.indexOf(speaker));
  return order.some((source, i) => source !== i) ? order : undefined;
}

abstract class SamplePayloader extends AudioPayloader {
  protected abstract readonly format: SampleFormat;
  readonly #held = new Adapter();
  readonly #losses = new Losses(this);
  #rate = 1;
  #tickSize = 1;
  #order: number[] | undefined;
  /** The latest buffer, and the bytes from its start to those that are held, which may begin before it. */
  #latest: MediaBuffer | undefined;
  #at = 0;
  #isResumed = true;

  protected configure(input: Structure): void {
    const { size, samples, types } = this.format;
    const channels = input.number('channels') ?? 1;
    this.#rate = (input.number('rate') ?? 8000 * samples) / samples;
    this.#tickSize = size * channels;
    if (this.#tickSize > this.room)
      throw new MediaError('negotiation', `one sample of ${channels} channels does not fit the mtu of ${this.name}`);
    const counts = channels > 1 || size > 1 ? { channels, 'encoding-params': `${channels}` } : {};
    const payload = types[`${this.#rate}/${channels}`];
    this.setFormat({ 'clock-rate': this.#rate, payload, ...counts, ...this.#place(channels, input) });
  }

  protected payload(buffer: MediaBuffer): void {
    if (buffer.discont) this.drain();
    this.#isResumed ||= buffer.discont;
    this.#latest = buffer;
    this.#at = -this.#held.size;
    this.#held.push(buffer.data);
    this.#send(this.spanAt(this.#rate).least);
  }

  protected override drain(): void {
    this.#send(0);
    this.#held.clear();
  }

  protected override flush(): void {
    this.#held.clear();
    this.#latest = undefined;
    this.#isResumed = true;
  }

  #place(channels: number, input: Structure): Fields {
    const mask = channels > 2 ? (input.bitmask('channel-mask') ?? usualSpeakerMask(channels)) : 0n;
    const known = ORDERS.find(({ speakers }) => speakerMask(speakers) === mask);
    this.#order = known && reordering(speakersIn(mask), known.speakers);
    if (mask && !known)
      this.#losses.report('speakers', 'RTP has no name for them', { value: speakersIn(mask), pad: this.sink });
    return { 'channel-order': known?.name };
  }

  #send(least: number): void {
    const size = this.#tickSize;
    const most = Math.max(1, Math.min(Math.floor(this.room / size), this.spanAt(this.#rate).most));
    while (this.#latest && this.#held.size >= size * Math.max(1, Math.min(least, most))) {
      const ticks = Math.min(most, Math.floor(this.#held.size / size));
      const bytes = this.#held.take(ticks * size);
      const parts = [this.#order ? reorderChannels(bytes, this.#order, size) : bytes];
      this.output({ parts, marker: this.#isResumed, offset: Math.round(this.#at / size), ticks }, this.#latest);
      this.#at += bytes.length;
      this.#isResumed = false;
    }
  }
}

abstract class SampleDepayloader extends AudioDepayloader {
  protected abstract readonly format: SampleFormat;
  #tickSize = 1;
  #rate = 1;
  #order: number[] | undefined;

  protected configure(packets: Structure): void {
    const { caps, size, samples } = this.format;
    const stated = parseInt(this.fmtp(packets, 'encoding-params') ?? this.fmtp(packets, 'channels') ?? '') || 1;
    // The codec may have one rate and one count of channels, whatever the description says.
    const rate = caps.first.number('rate') ?? this.clockRate;
    const channels = caps.first.number('channels') ?? stated;
    if (channels < 1 || channels > 255)
      throw new MediaError('negotiation', `${this.name} cannot take ${channels} channels`);
    const name = this.fmtp(packets, 'channel-order')?.toLowerCase();
    const known = ORDERS.find((each) => each.name?.toLowerCase() === name && each.speakers.length === channels);
    const mask = known ? speakerMask(known.speakers) : 0n;
    this.#order = known && reordering(known.speakers, speakersIn(mask));
    this.#tickSize = size * channels;
    this.#rate = rate / samples;
    this.setOutputCaps(caps.with({ rate, channels, 'channel-mask': channels > 2 ? new Bitmask(mask) : undefined }));
  }

  protected depayload(packet: TimedPacket): void {
    const { payload } = packet;
    const size = this.#tickSize;
    if (payload.length % size !== 0) throw invalid('a packet does not hold whole samples of all channels');
    const bytes = this.#order ? reorderChannels(payload, this.#order, size) : payload;
    this.outputFrame(bytes, packet, payload.length / size, this.#rate);
  }
}

/** Packs A-law. */
@element(payloaderOf(PCMA, PCMA.caps))
export class RtpPcmaPay extends SamplePayloader {
  protected readonly format = PCMA;
}

/** Unpacks A-law. */
@element(depayloaderOf(PCMA, PCMA.caps))
export class RtpPcmaDepay extends SampleDepayloader {
  protected readonly format = PCMA;
}

/** Packs µ-law. */
@element(payloaderOf(PCMU, PCMU.caps))
export class RtpPcmuPay extends SamplePayloader {
  protected readonly format = PCMU;
}

/** Unpacks µ-law. */
@element(depayloaderOf(PCMU, PCMU.caps))
export class RtpPcmuDepay extends SampleDepayloader {
  protected readonly format = PCMU;
}

/** Packs G.722. */
@element(payloaderOf(G722, G722.caps))
export class RtpG722Pay extends SamplePayloader {
  protected readonly format = G722;
}

/** Unpacks G.722. */
@element(depayloaderOf(G722, G722.caps))
export class RtpG722Depay extends SampleDepayloader {
  protected readonly format = G722;
}

/** Packs 16-bit samples. */
@element(payloaderOf(L16, L16.caps))
export class RtpL16Pay extends SamplePayloader {
  protected readonly format = L16;
}

/** Unpacks 16-bit samples. */
@element(depayloaderOf(L16, L16.caps))
export class RtpL16Depay extends SampleDepayloader {
  protected readonly format = L16;
}

/** Packs 24-bit samples. */
@element(payloaderOf(L24, L24.caps))
export class RtpL24Pay extends SamplePayloader {
  protected readonly format = L24;
}

/** Unpacks 24-bit samples. */
@element(depayloaderOf(L24, L24.caps))
export class RtpL24Depay extends SampleDepayloader {
  protected readonly format = L24;
}
