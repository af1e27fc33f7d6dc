import {
  AudioInfo,
  element,
  MediaBuffer,
  MediaError,
  property,
  SECOND,
  Structure,
  Transform,
} from '@padlink/plugin-sdk';
import type { Caps, Element } from '@padlink/plugin-sdk';
import { loadLibrary, type Library } from './library.js';
import { PERIODS_A_SECOND, Processor } from './processor.js';
import { planesOf, samplesOf, VOICE_CAPS } from './samples.js';
import { Probes, type WebRtcEchoProbe } from './webrtcechoprobe.js';

// GStreamer's numbers are the library's.
const ECHO_LEVELS = { low: 0, moderate: 1, high: 2 };
const NOISE_LEVELS = { ...ECHO_LEVELS, 'very-high': 3 };
const GAIN_MODES = { 'adaptive-digital': 1, 'fixed-digital': 2 };
const LIKELIHOODS = { 'very-low': 0, low: 1, moderate: 2, high: 3 };
const USUAL_PROBE = 'webrtcechoprobe0';

const rootOf = (element: Element): Element => (element.parent ? rootOf(element.parent) : element);

/** Cleans up the sound of a microphone, in buffers of 10 ms. */
@element({
  name: 'webrtcdsp',
  klass: 'Filter/Effect/Audio',
  description: 'Cancels echo, suppresses noise and controls the gain of a voice',
  caps: VOICE_CAPS,
})
export class WebRtcDsp extends Transform {
  @property({ readAtStart: true, description: 'The name of the webrtcechoprobe before the speakers' })
  probe = USUAL_PROBE;

  @property({ description: 'Remove the echo of what the probe hears' })
  echoCancel = true;

  @property({
    values: ECHO_LEVELS,
    description: 'Higher ones leave less echo, and less of a voice that speaks over it',
  })
  echoSuppressionLevel: keyof typeof ECHO_LEVELS = 'moderate';

  @property({ readAtStart: true, description: 'Model an echo of 128 ms, in place of 48 ms' })
  extendedFilter = true;

  @property({ readAtStart: true, description: 'Search for the delay of the echo, where timestamps do not tell it' })
  delayAgnostic = false;

  @property({ description: 'Remove hum and a constant offset' })
  highPassFilter = true;

  @property({ description: 'Remove steady noise' })
  noiseSuppression = true;

  @property({ values: NOISE_LEVELS, description: 'Higher ones leave less noise, and distort more' })
  noiseSuppressionLevel: keyof typeof NOISE_LEVELS = 'moderate';

  @property({ description: 'Bring the voice to the target level' })
  gainControl = true;

  @property({ values: GAIN_MODES, description: 'Follow the level of the voice, or only compress it' })
  gainControlMode: keyof typeof GAIN_MODES = 'adaptive-digital';

  @property({ type: 'int', min: 0, max: 31, description: 'The peak level to aim for, in decibels below full scale' })
  targetLevelDbfs = 3;

  @property({ type: 'int', min: 0, max: 90, description: 'The most gain that compression applies, in decibels' })
  compressionGainDb = 9;

  @property({ description: 'Let no peak above the target level' })
  limiter = true;

  @property({ description: 'Post a voice-activity message when a voice begins or ends' })
  voiceDetection = false;

  @property({ values: LIKELIHOODS, description: 'How readily sound counts as a voice' })
  voiceDetectionLikelihood: keyof typeof LIKELIHOODS = 'low';

  protected override drainsAtBreaks = true;
  #library!: Library;
  #info!: AudioInfo;
  #processor: Processor | undefined;
  #probe: WebRtcEchoProbe | undefined;
  #left: Buffer | undefined;
  /** The frames that wait in the processor's period, and when the first of them is. */
  #filled = 0;
  #pts: number | undefined;
  #discont = false;
  #hadVoice = false;

  protected override async open(): Promise<void> {
    this.#library = await loadLibrary();
  }

  protected override start(): void {
    if (this.echoCancel) this.#findProbe();
  }

  protected override stop(): void {
    this.flush();
    this.#probe = undefined;
  }

  protected override flush(): void {
    this.#processor?.free();
    this.#probe?.forget(this);
    this.#processor = this.#left = this.#pts = undefined;
    this.#filled = 0;
    this.#hadVoice = false;
  }

  protected override heldTime(): number {
    return SECOND / PERIODS_A_SECOND;
  }

  protected override configure(caps: Caps): void {
    this.flush();
    this.#info = AudioInfo.fromCaps(caps);
  }

  protected transform(buffer: MediaBuffer): MediaBuffer[] {
    const info = this.#info;
    const outputs = buffer.discont ? this.drain() : [];
    const [whole, left] = info.wholeFrames(buffer.data, this.#left);
    const planes = planesOf(whole, info);
    const period = (this.#processor ??= this.#makeProcessor()).planes;
    this.#left = left;
    this.#discont ||= buffer.discont;
    for (let frame = 0; frame < planes[0].length;) {
      if (this.#filled === 0 && buffer.pts !== undefined) this.#pts = buffer.pts + info.durationOf(frame);
      const count = Math.min(planes[0].length - frame, period[0].length - this.#filled);
      period.forEach((plane, channel) => plane.set(planes[channel].subarray(frame, frame + count), this.#filled));
      frame += count;
      this.#filled += count;
      if (this.#filled === period[0].length) outputs.push(this.#process(this.#processor));
    }
    return outputs;
  }

  protected override drain(): MediaBuffer[] {
    if (!this.#processor || this.#filled === 0) return [];
    for (const plane of this.#processor.planes) plane.fill(0, this.#filled);
    return [this.#process(this.#processor)];
  }

  #makeProcessor(): Processor {
    // The experimental gain control turns a microphone's own volume, which no element can reach.
    const options = { ExtendedFilter: this.extendedFilter, DelayAgnostic: this.delayAgnostic, ExperimentalAgc: false };
    return new Processor(this.#library, this.#info.rate, this.#info.channels, options);
  }

  #process(processor: Processor): MediaBuffer {
    const pts = this.#pts;
    const duration = this.#info.durationOf(this.#filled);
    processor.apply({
      highPassFilter: Number(this.highPassFilter),
      echoCancel: Number(this.echoCancel),
      echoSuppressionLevel: ECHO_LEVELS[this.echoSuppressionLevel],
      noiseSuppression: Number(this.noiseSuppression),
      noiseSuppressionLevel: NOISE_LEVELS[this.noiseSuppressionLevel],
      gainControl: Number(this.gainControl),
      gainControlMode: GAIN_MODES[this.gainControlMode],
      targetLevelDbfs: this.targetLevelDbfs,
      compressionGainDb: this.compressionGainDb,
      limiter: Number(this.limiter),
      voiceDetection: Number(this.voiceDetection),
      voiceDetectionLikelihood: LIKELIHOODS[this.voiceDetectionLikelihood],
    });
    if (this.echoCancel) {
      const probe = this.#findProbe();
      processor.hear((plane) => probe.playedAt(this, this.sink.segment?.toRunningTime(pts), plane), probe.rate);
    } else this.#probe?.forget(this);
    processor.process();
    if (this.voiceDetection) this.#tellVoice(processor.hasVoice);
    const samples = samplesOf(processor.planes, this.#filled, this.#info);
    const output = new MediaBuffer(samples, { pts, duration, discont: this.#discont });
    this.#pts = pts === undefined ? undefined : pts + duration;
    this.#filled = 0;
    this.#discont = false;
    return output;
  }

  #tellVoice(hasVoice: boolean): void {
    if (hasVoice === this.#hadVoice) return;
    this.#hadVoice = hasVoice;
    const fields = { 'stream-time': this.sink.segment?.toStreamTime(this.#pts), 'stream-has-voice': hasVoice };
    this.post({ type: 'element', structure: new Structure('voice-activity', fields) });
  }

  /** A runtime numbers its elements, so the only probe of its second pipeline does not have the usual name. */
  #findProbe(): WebRtcEchoProbe {
    const { open } = this.runtime.service(Probes);
    if (this.#probe && open.has(this.#probe)) return this.#probe;
    const near = [...open].filter((probe) => rootOf(probe) === rootOf(this));
    const only = this.probe === USUAL_PROBE && near.length === 1 ? near[0] : undefined;
    this.#probe = only ?? [...near, ...open].find(({ name }) => name === this.probe) ?? this.#probe;
    if (this.#probe) return this.#probe;
    const text = `there is no webrtcechoprobe named ${this.probe}; put one before the audio sink, or set echo-cancel=false`;
    throw new MediaError('not-found', text);
  }
}
