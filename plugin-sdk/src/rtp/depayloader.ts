import { MediaBuffer, MediaError, SECOND, Segment, type Structure } from '@padlink/core';
import type { BufferInfo, BufferMeta, Caps, DownstreamEvent } from '@padlink/core';
import { property } from '@padlink/core/plugin';
import { KEYFRAME_REQUEST } from '../codec/keyframe-requests.js';
import { RtpConverter } from './converter.js';
import { clockRateOf, STATIC_FORMATS } from './formats.js';
import { readRtp, sequenceDistance, tickDistance, type RtpPacket } from './packet.js';

/** A packet that is further behind than this is of a sender that has started again. */
const MOST_MISORDER = 100;
/** Some streams mark no picture as a keyframe, so a new source is waited for only this long. */
const LONGEST_WAIT = 10 * SECOND;
const REQUEST_INTERVAL = SECOND;

/** A packet with the time at which its media is presented. */
export interface TimedPacket extends RtpPacket {
  /** From a jitter buffer or the arrival, or else counted from the timestamps. */
  readonly pts: number;
  /** Such as the `CaptureTime`. */
  readonly meta: BufferMeta | undefined;
}

/**
 * The base of elements that take a stream out of RTP packets. It drops what is invalid or repeated, finds and reports
 * losses, and begins each source at a keyframe. A klass with `Depayloader` and a rank get it autoplugged.
 */
export abstract class Depayloader extends RtpConverter {
  /** After a loss, drop frames until the next keyframe. */
  @property({ description: 'After a loss, drop frames until the next keyframe' }) waitForKeyframe = false;

  /** After a loss, ask the sender for a keyframe. */
  @property({ description: 'After a loss, ask the sender for a keyframe' }) requestKeyframe = false;

  #clockRate = 90_000;
  #payloadType: number | undefined;
  #last: TimedPacket | undefined;
  /** The ticks from the first timestamp to the last packet's, and the time of that first. */
  #ticks = 0;
  #origin = 0;
  #isDiscont = true;
  /** Until when frames that need earlier ones are dropped. */
  #waitsUntil: number | undefined;
  #needsKeyframe = false;
  #askedAt = -Infinity;
  /** When it warns that the format is still unknown. */
  #warnsAt: number | undefined;
  #faults = { lostPackets: 0, invalidPackets: 0, reported: 0 };

  /** Takes the caps of the packets, and calls `setOutputCaps` if they tell enough. `fmtp` reads their parameters. */
  protected abstract configure(format: Structure): void;

  /**
   * Takes the next packet, and calls `output` for each frame that is now whole. If it reads past the payload's end, or
   * throws a `MediaError` with the code `corrupt`, the packet counts as invalid and the stream goes on.
   */
  protected abstract depayload(packet: TimedPacket): void;

  /** Packets are missing before the next, so the frame under way is not whole. By default it calls `flush`. */
  protected packetsLost(): void {
    this.flush?.();
  }

  /** The ticks of the timestamps in a second. */
  protected get clockRate(): number {
    return this.#clockRate;
  }

  /** A parameter of a format as text, also if a launch line has made a number of it. An empty one is none. */
  protected fmtp(format: Structure, name: string): string | undefined {
    const value = format.get(name);
    return typeof value === 'string' || typeof value === 'number' ? String(value) || undefined : undefined;
  }

  /** Sets the format of the frames that follow. Those that come before there is one are dropped. */
  protected setOutputCaps(caps: Caps): void {
    this._setCaps(caps);
  }

  /** Sends a frame, with the time of its first packet unless `info` has another. Set `delta` unless it is a keyframe. */
  protected output(bytes: Uint8Array, { pts, meta }: TimedPacket, info?: BufferInfo): void {
    const frame = new MediaBuffer(bytes, { pts, meta, ...info });
    if (!frame.delta && !frame.corrupt && this._hasCaps) this.#needsKeyframe = false;
    if (this.#needsKeyframe && this.requestKeyframe) this.#ask(pts);
    if (frame.corrupt && this.waitForKeyframe) return;
    if (!this._hasCaps || (this.#needsKeyframe && pts < (this.#waitsUntil ??= pts + LONGEST_WAIT))) return;
    frame.discont = this.#isDiscont;
    this.#isDiscont = false;
    this._send(frame);
  }

  /** @internal */
  protected _configure({ first }: Caps): void {
    const payload = first.number('payload');
    const [name, , params] = (first.get('encoding-name') ? undefined : STATIC_FORMATS[payload ?? -1])?.split('/') ?? [];
    const format = name
      ? first.with({ 'encoding-name': name, 'encoding-params': first.get('encoding-params') ?? params })
      : first;
    const named = this.sink.template.caps.structures.filter((each) => each.get('encoding-name'));
    const taken = named.find((each) => each.intersect(format.without('media')));
    if (named.length > 0 && !taken)
      throw new MediaError('negotiation', `${this.name} does not take ${format.toString()}`);
    this.#clockRate = clockRateOf(format, name ? payload : undefined) ?? this.#usualClockRate(taken?.fixate());
    this.#payloadType = payload;
    this.configure(format);
  }

  /** @internal Packets that come as bytes, as from a file, have no times but their own. */
  protected override _adapt(event: DownstreamEvent): DownstreamEvent | undefined {
    return event.type === 'segment' && event.segment.format !== 'time'
      ? { ...event, segment: new Segment() }
      : undefined;
  }

  /** @internal */
  protected _convert(buffer: MediaBuffer): void {
    const packet = readRtp(buffer.keep().data);
    if (!packet) return this.#noteFault('invalidPackets', 1);
    const last = this.#last;
    const step = last ? sequenceDistance(last.sequenceNumber, packet.sequenceNumber) : 1;
    const isNewSource = last?.ssrc !== packet.ssrc || step < -MOST_MISORDER || (buffer.discont && step < 1);
    if (!isNewSource && step < 1) return;
    if (isNewSource) this.#begin(last);
    else if (step > 1) this.#lose('lostPackets', step - 1);
    else this.#isDiscont ||= buffer.discont;
    // Key presses and comfort noise are numbered among the packets of a stream, but are no part of it.
    if (!isNewSource && last.payloadType === this.#payloadType && packet.payloadType !== last.payloadType)
      return void (this.#last = { ...last, sequenceNumber: packet.sequenceNumber });
    if (last && !isNewSource) this.#ticks += tickDistance(last.timestamp, packet.timestamp);
    const pts = buffer.pts ?? buffer.dts ?? this.#origin + Math.round((this.#ticks * SECOND) / this.#clockRate);
    const { payloadType, marker, sequenceNumber, timestamp, ssrc, payload } = packet;
    this.#last = { payloadType, marker, sequenceNumber, timestamp, ssrc, payload, pts, meta: buffer.meta };
    if (!this._hasCaps) this.#awaitFormat(pts);
    try {
      if (payload.length > 0) this.depayload(this.#last);
    } catch (error) {
      if (!(error instanceof RangeError || (error instanceof MediaError && error.code === 'corrupt'))) throw error;
      this.#lose('invalidPackets', 1, error.message);
    }
  }

  /** @internal */
  protected _restart(isNewRun: boolean): void {
    this.#last = this.#warnsAt = undefined;
    if (isNewRun) this.#faults = { lostPackets: 0, invalidPackets: 0, reported: 0 };
  }

  /** @internal */
  protected override _ended(): void {
    this.#report();
    if (!this.#last || this._hasCaps) return;
    throw new MediaError('corrupt', `the RTP stream at ${this.name} ended before it told its format`);
  }

  /** The rate that its template puts first, or else that of its static payload type. */
  #usualClockRate(format: Structure | undefined): number {
    const usual = Object.values(STATIC_FORMATS).find((each) => each?.split('/')[0] === format?.string('encoding-name'));
    const rate = [format?.number('clock-rate') ?? 0, Number(usual?.split('/')[1])].find((each) => each > 1);
    if (rate) return rate;
    throw new MediaError('negotiation', `${this.name} needs the clock-rate of the packets in their caps`);
  }

  #begin(last: TimedPacket | undefined): void {
    if (last) this.packetsLost();
    this.#origin = last ? last.pts + SECOND / 25 : 0;
    this.#ticks = 0;
    this.#isDiscont = this.#needsKeyframe = true;
    this.#waitsUntil = this.waitForKeyframe ? Infinity : undefined;
    this.#askedAt = -Infinity;
  }

  #lose(kind: 'lostPackets' | 'invalidPackets', count: number, why?: string): void {
    this.packetsLost();
    if (!this.#needsKeyframe) this.#waitsUntil = this.waitForKeyframe ? Infinity : -Infinity;
    this.#isDiscont = this.#needsKeyframe = true;
    this.#noteFault(kind, count, why);
  }

  /** A live stream has no end at which to say that nothing came of it. */
  #awaitFormat(time: number): void {
    if (time < (this.#warnsAt ??= time + LONGEST_WAIT)) return;
    this.#warnsAt = Infinity;
    const text = `the RTP stream has not told its format in ${LONGEST_WAIT / SECOND} s; have the sender repeat its headers, or state them in the caps`;
    this.postWarning(new MediaError('corrupt', text));
  }

  #ask(time: number): void {
    if (Math.abs(time - this.#askedAt) < REQUEST_INTERVAL) return;
    this.#askedAt = time;
    void this.sink.pushEvent(KEYFRAME_REQUEST);
  }

  /** The first is reported at once, and later ones each time that their number has doubled. */
  #noteFault(kind: 'lostPackets' | 'invalidPackets', count: number, why?: string): void {
    const faults = this.#faults;
    faults[kind] += count;
    if (faults.lostPackets + faults.invalidPackets >= 2 * faults.reported) this.#report(why);
  }

  #report(why?: string): void {
    const { lostPackets, invalidPackets, reported } = this.#faults;
    if (lostPackets + invalidPackets === reported) return;
    this.#faults.reported = lostPackets + invalidPackets;
    const counts = [lostPackets && `${lostPackets} lost`, invalidPackets && `${invalidPackets} invalid`];
    const text = `of the RTP packets so far, ${counts.filter(Boolean).join(' and ')}${why ? `: ${why}` : ''}`;
    this.postWarning(new MediaError('corrupt', text, { details: { lostPackets, invalidPackets } }));
  }
}
