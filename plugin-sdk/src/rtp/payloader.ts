import { randomInt } from 'node:crypto';
import { Caps, MediaBuffer, MediaError, SECOND } from '@padlink/core';
import type { Fact, Fields, Structure } from '@padlink/core';
import { property } from '@padlink/core/plugin';
import { Losses } from '../facts/losses.js';
import { RtpConverter } from './converter.js';
import { HEADER_BYTES, writeRtp } from './packet.js';

const USUAL_PAYLOAD_TYPE = 96;
/** The share of a second by which a container may have rounded the time of an audio frame. */
const ROUNDING = 1 / 200;
/** What a container states of pictures, and a codec's stream as a rule does not. */
const UNCARRIED: readonly Fact[] = ['orientation', 'crop', 'alpha', 'projection', 'stereo'];

/** What goes into one packet. */
export interface Payload {
  /** Its bytes, such as a header and a piece of the frame. */
  readonly parts: readonly Uint8Array[];
  /** Sets the marker bit. */
  readonly marker?: boolean;
  /** The ticks by which its media begins after the frame does. */
  readonly offset?: number;
  /** The ticks that its audio lasts. The next timestamp then follows on exactly, although a container has rounded it. */
  readonly ticks?: number;
}

/**
 * The base of elements that put a stream into RTP packets. It writes the headers, and takes the payload type from
 * downstream if that asks for one. Only the first packet of a keyframe has `delta` unset.
 */
export abstract class Payloader extends RtpConverter {
  /** The most bytes in a packet, with its RTP header. */
  @property({ type: 'int', min: 64, max: 65507, description: 'The most bytes in a packet, with its RTP header' })
  mtu = 1400;

  /** The payload type. A format that has a static one uses that while this is 96. */
  @property({ type: 'int', min: 0, max: 127, readAtStart: true, description: 'The payload type, if not a static one' })
  pt = USUAL_PAYLOAD_TYPE;

  /** Names the source; -1 for a random number. */
  @property({ type: 'int', min: -1, max: 2 ** 32 - 1, readAtStart: true, description: 'The SSRC; -1 for a random one' })
  ssrc = -1;

  /** The first sequence number; -1 for a random one. */
  @property({
    type: 'int',
    min: -1,
    max: 65535,
    readAtStart: true,
    description: 'The first sequence number; -1 for any',
  })
  seqnumOffset = -1;

  /** The timestamp at a running time of zero; -1 for a random one. */
  @property({
    type: 'int',
    min: -1,
    max: 2 ** 32 - 1,
    readAtStart: true,
    description: 'The timestamp at zero; -1 for any',
  })
  timestampOffset = -1;

  #source = { ssrc: 0, seqnumOffset: 0, timestampOffset: 0 };
  #payloadType = USUAL_PAYLOAD_TYPE;
  #clockRate = 90_000;
  #count = 0;
  #ticks = 0;
  /** Where the audio that was sent ends, in ticks. */
  #due: number | undefined;
  #previous: MediaBuffer | undefined;
  /** The ticks of the latest frame, from which those that have no times are counted. */
  #untimed = 0;
  /** The latest packet that had a time. */
  #timed: { time: number; ticks: number } | undefined;
  readonly #losses = new Losses(this);
  #isChecked = false;

  /** The sequence number of the latest packet. */
  @property({ type: 'int', readOnly: true, description: 'The sequence number of the latest packet' })
  get seqnum(): number {
    return (this.#source.seqnumOffset + Math.max(0, this.#count - 1)) & 0xffff;
  }

  /** The timestamp of the latest packet. */
  @property({ type: 'int', readOnly: true, description: 'The timestamp of the latest packet' })
  get timestamp(): number {
    return (this.#source.timestampOffset + this.#ticks) >>> 0;
  }

  /** Takes the format of the input, and calls `setFormat` if that tells enough. */
  protected abstract configure(input: Structure): void;

  /** Calls `output` for each packet of a frame. It may hold some of the frame back, with its `data`, until `drain`. */
  protected abstract payload(frame: MediaBuffer): void;

  /** The most bytes in a payload. */
  protected get room(): number {
    return this.mtu - HEADER_BYTES;
  }

  /**
   * Describes the packets that follow, by what the template of the source pad leaves open: the `clock-rate`, a static
   * `payload`, and the parameters of SDP's `fmtp`, as text.
   */
  protected setFormat(fields: Fields = {}): void {
    const { payload, ...own } = fields;
    const { ssrc, seqnumOffset, timestampOffset } = this.#source;
    const wanted = this.pt === USUAL_PAYLOAD_TYPE && typeof payload === 'number' ? payload : this.pt;
    const taken = this.src.peerCaps(this.src.template.caps).structures.at(0);
    const asked = taken?.fixate({ payload: wanted }).number('payload');
    this.#payloadType = this.pt === USUAL_PAYLOAD_TYPE ? (asked ?? wanted) : this.pt;
    const format = this.src.template.caps.first
      .with({ ...own, payload: this.#payloadType, ssrc, 'seqnum-offset': seqnumOffset })
      .with({ 'timestamp-offset': timestampOffset })
      .fixate();
    this.#clockRate = format.number('clock-rate') ?? this.#clockRate;
    this._setCaps(new Caps([format]));
  }

  /** Sends a packet with the times of `frame`. Before `setFormat`, it is an error. */
  protected output({ parts, marker = false, offset = 0, ticks }: Payload, frame: MediaBuffer): void {
    if (!this._hasCaps) throw new MediaError('negotiation', `${this.name} cannot tell the format of its packets`);
    const isFirst = frame !== this.#previous;
    const before = this.#ticks;
    if (isFirst) this.#untimed = this.#due ?? this.#untimed + this.#ticksIn(this.#previous?.duration ?? 0);
    this.#previous = frame;
    this.#ticks = this.#ticksOf(frame, offset);
    if (isFirst) this.#untimed = this.#ticks - offset;
    this.#due = ticks === undefined ? undefined : this.#ticks + ticks;
    const { ssrc, seqnumOffset } = this.#source;
    const sequenceNumber = seqnumOffset + this.#count++;
    const header = { payloadType: this.#payloadType, marker, sequenceNumber, timestamp: this.timestamp, ssrc };
    const later = (time: number | undefined): number | undefined =>
      time === undefined ? undefined : time + Math.round((offset * SECOND) / this.#clockRate);
    const time = later(frame.pts ?? frame.dts);
    const timed = (this.#timed = time === undefined ? this.#timed : { time, ticks: this.#ticks });
    // Raw video has only a first time, and a sink needs a `pts` on each packet to keep the pace.
    const counted =
      time === undefined && timed
        ? timed.time + Math.round(((this.#ticks - timed.ticks) * SECOND) / this.#clockRate)
        : undefined;
    this._send(
      new MediaBuffer(writeRtp(header, parts), {
        pts: time ?? counted,
        dts: later(frame.dts),
        duration: ticks && Math.round((ticks * SECOND) / this.#clockRate),
        marker,
        discont: isFirst && frame.discont,
        delta: frame.delta || (!isFirst && this.#ticks === before),
        meta: frame.meta,
      }),
    );
  }

  /** @internal */
  protected _configure(input: Caps): void {
    this.#isChecked = false;
    this.configure(input.first);
  }

  /** @internal */
  protected _convert(frame: MediaBuffer): void {
    if (!this.#isChecked)
      this.#losses.check(
        this.sink,
        'RTP does not carry it',
        (fact) => this.keeps.includes(fact) || !UNCARRIED.includes(fact),
      );
    this.#isChecked = true;
    if (frame.size > 0) this.payload(frame.keep());
  }

  /** @internal */
  protected _restart(isNewRun: boolean): void {
    this.#due = this.#previous = this.#timed = undefined;
    if (!isNewRun) return;
    this.#losses.reset();
    const chosen = (value: number, range: number): number => (value < 0 ? randomInt(range) : value);
    this.#source = {
      ssrc: chosen(this.ssrc, 2 ** 32),
      // SRTP cannot tell a wrap that comes before a receiver's first packet.
      seqnumOffset: chosen(this.seqnumOffset, 2 ** 15),
      timestampOffset: chosen(this.timestampOffset, 2 ** 32),
    };
    this.#count = this.#ticks = this.#untimed = 0;
  }

  #ticksIn(time: number): number {
    return Math.round((time / SECOND) * this.#clockRate);
  }

  #ticksOf({ pts, dts }: MediaBuffer, offset: number): number {
    const { segment } = this.sink;
    const time = pts ?? dts;
    if (time === undefined) return this.#due ?? this.#untimed;
    // What precedes the segment is needed for decoding, and has a running time below zero.
    const running = segment?.format === 'time' ? segment.base + (time - segment.start) / Math.abs(segment.rate) : time;
    const ticks = this.#ticksIn(running) + offset;
    const due = this.#due ?? Infinity;
    return Math.abs(ticks - due) <= ROUNDING * this.#clockRate ? due : ticks;
  }
}
