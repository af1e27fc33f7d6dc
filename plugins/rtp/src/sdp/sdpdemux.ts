import {
  Bin,
  Caps,
  element,
  MediaError,
  MILLISECOND,
  property,
  SECOND,
  SrcPad,
  Structure,
  typefinder,
} from '@padlink/plugin-sdk';
import type {
  ClockWait,
  DownstreamEvent,
  Element,
  Flow,
  MaybePromise,
  MediaBuffer,
  Pad,
  Transition,
} from '@padlink/plugin-sdk';
import { readSdp, RunningClock } from '@padlink/plugin-sdk/rtp';
import { RTCP, RTP } from '../session/inlet.js';
import { RtpBin } from '../session/rtpbin.js';
import { SrtpDecoder } from '../srtp/srtpdec.js';
import { planReceptions } from './receptions.js';
import type { Reception } from './receptions.js';

const SDP = 'application/sdp';
const MOST_BYTES = 256 * 1024;
const MICROSECOND = MILLISECOND / 1000;
/** How long the streams that have begun are kept waiting for the others. */
const LONGEST_STAGGER = 3 * SECOND;

/** Recognises a session description, also after the line that FFmpeg prints before one. */
export const sessionDescriptions = typefinder({
  name: 'application-sdp',
  description: 'Recognises session descriptions',
  caps: SDP,
  magic: ['', '\xef\xbb\xbf', '\n', '\r\n', 'SDP:\n', 'SDP:\r\n'].flatMap((before) =>
    ['v=0\n', 'v=0\r', 'v=0 '].map((version) => ({ 0: before + version })),
  ),
});

interface Stream {
  readonly reception: Reception;
  readonly source: Element;
  readonly decoder: SrtpDecoder | undefined;
  hasBegun: boolean;
}

/** Receives the RTP streams of a session description. It only listens: it sends nothing, not even RTCP. */
@element({
  name: 'sdpdemux',
  klass: 'Codec/Demuxer/Network/RTP/Video/Audio',
  description: 'Receives the RTP streams that an SDP file describes',
  rank: 'PRIMARY',
  sink: SDP,
  pads: { 'stream_%u': { direction: 'src', presence: 'sometimes', caps: RTP } },
})
export class SdpDemux extends Bin {
  @property({
    type: 'int',
    min: 0,
    max: 60_000,
    readAtStart: true,
    description: 'The milliseconds that a packet waits for missing ones',
  })
  latency = 200;

  @property({
    type: 'int',
    min: 0,
    description:
      'The microseconds with no packet after which it fails, or ends the streams that have begun; 0 for never',
  })
  timeout = 10_000_000;

  readonly #clock = new RunningClock(this);
  #text: Buffer[] = [];
  #size = 0;
  #streams: Stream[] = [];
  #building: Promise<boolean> | undefined;
  #stopped = AbortSignal.abort();
  #alarm: ClockWait | undefined;
  /** The running times at which it began to listen or last heard a packet, and at which the first stream began. */
  #heardAt = 0;
  #begunAt: number | undefined;
  #isComplete = false;
  #isEnding = false;

  constructor() {
    super();
    this.addSinkPad('sink', {
      across: () => [],
      chain: (buffer) => this.#collect(buffer),
      event: (event) => this.#event(event),
    });
  }

  override endStream(): void {
    this.#isEnding = true;
    this.#watch();
    if (this.#streams.length > 0 && this.#begunAt === undefined)
      return void this.postError(this.#nothingCame('before the end'));
    if (this.#begunAt !== undefined) this.#complete();
    for (const { source, hasBegun } of this.#streams) if (hasBegun) source.endStream();
  }

  protected override start(signal: AbortSignal): void {
    this.#stopped = signal;
    this.#text = [];
    this.#size = 0;
    this.#building = this.#begunAt = undefined;
    this.#isComplete = this.#isEnding = false;
  }

  protected override async stop(): Promise<void> {
    await this.#building;
    this.#streams = [];
    this.#watch();
    for (const child of this.children) {
      await child.setState('null');
      this.remove(child);
    }
  }

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    this.#alarm?.cancel();
    await super.changeState(transition, signal);
    if (transition !== 'paused-to-playing') return;
    this.#heardAt = this.#clock.now();
    this.#watch(true);
  }

  #collect(buffer: MediaBuffer): Flow {
    this.#text.push(Buffer.from(buffer.data));
    this.#size += buffer.size;
    buffer.release();
    if (this.#size <= MOST_BYTES) return 'ok';
    throw new MediaError('unsupported', `the session description is longer than ${MOST_BYTES} bytes`);
  }

  #event({ type }: DownstreamEvent): MaybePromise<boolean> {
    if (type !== 'eos') return true;
    const failed = (error: unknown): boolean => (this.#stopped.aborted || this.postError(error), false);
    return (this.#building ??= this.#build().then(() => true, failed));
  }

  async #build(): Promise<void> {
    const { receptions, refusals } = planReceptions(readSdp(Buffer.concat(this.#text.splice(0)).toString()));
    if (receptions.length === 0) throw refusals[0];
    for (const refusal of refusals) this.postWarning(refusal);
    const rtpbin = await this.runtime.make(RtpBin, { latency: this.latency, endOnBye: true });
    rtpbin.on('pad-added', (pad) => this.#expose(pad));
    const rows = await Promise.all(receptions.map((reception) => this.#makeRow(reception)));
    this.#stopped.throwIfAborted();
    if (this.#isEnding) throw new MediaError('empty', `${this.name} was told to end before it had begun to listen`);
    this.add(rtpbin);
    for (const { reception, source, reports, decoder } of rows) {
      this.add(...[source, reports, decoder].filter((each) => each !== undefined));
      for (const [kind, from] of Object.entries({ rtp: source, rtcp: reports })) {
        if (decoder) from?.link(decoder, { sinkPad: `${kind}_sink` });
        const sinkPad = `recv_${kind}_sink_${reception.number}`;
        if (from) (decoder ?? from).link(rtpbin, { srcPad: decoder && `${kind}_src`, sinkPad });
      }
    }
    this.#streams = rows.map((row) => ({ ...row, hasBegun: false }));
    await this.syncChildStates();
    this.#heardAt = this.#clock.now();
    this.#watch();
    // It has become live, which a pipeline that waits for data before it plays must hear of.
    this.post({ type: 'latency' });
  }

  async #makeRow(reception: Reception): Promise<Omit<Stream, 'hasBegun'> & { reports: Element | undefined }> {
    const { runtime } = this;
    const { address, port, rtcpPort, caps, policy } = reception;
    const listen = (on: number, { name, fields }: Structure): Promise<Element> => {
      const format = new Structure(policy ? name.replace('x-', 'x-s') : name, fields);
      return runtime.make('udpsrc', { address, port: on, caps: new Caps([format]) });
    };
    return {
      reception,
      source: await listen(port, caps.first),
      reports: rtcpPort === undefined ? undefined : await listen(rtcpPort, new Structure(RTCP)),
      decoder: policy && (await runtime.make(SrtpDecoder, { ...policy })),
    };
  }

  #expose(pad: Pad): void {
    const stream = this.#streams.find(({ reception }) => pad.name.startsWith(`recv_rtp_src_${reception.number}_`));
    if (!stream || !(pad instanceof SrcPad)) return;
    const { title, number } = stream.reception;
    if (stream.hasBegun) {
      const text = `${title} has a second sender, which is left out until the first falls silent`;
      return this.postWarning(new MediaError('lost', text, { details: { fact: 'stream' } }));
    }
    stream.hasBegun = true;
    this.#heardAt = this.#clock.now();
    this.#begunAt ??= this.#heardAt;
    const input = stream.decoder?.srcPads[0] ?? stream.source.srcPads[0];
    input.addProbe({ buffer: () => void (this.#heardAt = this.#clock.now()) });
    this.addGhostPad(`stream_${number}`, pad);
    if (this.#isComplete) this.emit('no-more-pads');
    else if (this.#streams.every(({ hasBegun }) => hasBegun)) this.#complete();
    this.#watch();
  }

  #complete(): void {
    if (this.#isComplete) return;
    this.#isComplete = true;
    for (const { reception } of this.#streams.filter(({ hasBegun }) => !hasBegun))
      this.postWarning(
        new MediaError('lost', `nothing has arrived of ${reception.title}`, { details: { fact: 'stream' } }),
      );
    this.emit('no-more-pads');
  }

  #watch(isPlaying = this.state === 'playing'): void {
    this.#alarm?.cancel();
    this.#alarm = undefined;
    const heardAt = this.#heardAt;
    const silence = this.timeout > 0 ? heardAt + this.timeout * MICROSECOND : Infinity;
    const stagger = this.#isComplete ? Infinity : (this.#begunAt ?? Infinity) + LONGEST_STAGGER;
    const due = Math.min(silence, stagger);
    if (!isPlaying || this.#isEnding || this.#streams.length === 0 || due === Infinity) return;
    const alarm = (this.#alarm = this.#clock.waitUntil(due));
    void alarm.done.then(async (isDue) => {
      // After a stall, timers come before the packets that arrived in it.
      await new Promise(setImmediate);
      if (!isDue || alarm !== this.#alarm) return;
      if (due === stagger) this.#complete();
      if (due === silence && heardAt === this.#heardAt) this.#timeOut();
      else this.#watch();
    });
  }

  #timeOut(): void {
    const span = `${(this.timeout * MICROSECOND) / SECOND} s`;
    if (this.#begunAt === undefined) return void this.postError(this.#nothingCame(`in ${span}`));
    const text = `nothing has arrived for ${span} (the timeout of ${this.name}), so the streams end`;
    this.postWarning(new MediaError('read', text));
    this.endStream();
  }

  #nothingCame(when: string): MediaError {
    const refused = this.#streams.find(({ decoder }) => decoder?.dropped);
    if (refused)
      return new MediaError(
        'not-authorized',
        `the packets of ${refused.reception.title} do not fit the key in its a=crypto`,
      );
    const titles = this.#streams.map(({ reception }) => reception.title).join(' or ');
    const advice = 'check that the sender is running and sends to this machine, and that no firewall is in the way';
    return new MediaError('read', `nothing arrived of ${titles} ${when}; ${advice}`);
  }
}
