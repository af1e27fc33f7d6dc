import {
  after,
  element,
  Fraction,
  MAX_INT,
  MediaError,
  MILLISECOND,
  PictureTimecode,
  property,
  SECOND,
  Structure,
  Timecode,
  Transform,
} from '@padlink/plugin-sdk';
import type { Caps, DownstreamEvent, MaybePromise, MediaBuffer, Stream, Tags } from '@padlink/plugin-sdk';
import type { UpstreamEvent } from '@padlink/plugin-sdk';

const SOURCES = { internal: 0, zero: 1, 'last-known': 2, 'last-known-or-zero': 3, rtc: 5 };
const SETTINGS = ['never', 'keep', 'always'] as const;
const DROP_FRAME_RATES = ['30000/1001', '60000/1001'];
/** No picture has a higher label. */
const FASTEST = new Fraction(1000);

const rateIn = (caps: Caps | undefined): Fraction | undefined => caps?.structures.at(0)?.fraction('framerate');

/** Gives each picture a timecode, and tells muxers of the first. */
@element({
  name: 'timecodestamper',
  klass: 'Filter/Video',
  description: 'Gives each picture a SMPTE timecode',
  caps: 'video/x-raw',
})
export class TimecodeStamper extends Transform {
  @property({
    values: SOURCES,
    description:
      "What to count from: set-internal-timecode, nothing (zero), upstream's latest, or the time of day (rtc)",
  })
  source: keyof typeof SOURCES = 'internal';

  @property({
    name: 'set',
    values: SETTINGS,
    description: "Which pictures get one: none, those without upstream's (keep), or all",
  })
  setting: (typeof SETTINGS)[number] = 'keep';

  @property({ description: 'Count drop-frame at 29.97 and 59.94 frames a second' })
  dropFrame = false;

  @property({ type: 'string', description: 'The timecode of the next picture, such as 01:00:00:00' })
  setInternalTimecode: string | undefined;

  @property({ type: 'int', min: -MAX_INT - 1, max: MAX_INT, description: 'The frames to add to its own timecodes' })
  timecodeOffset = 0;

  @property({ description: "For last-known: follow each of upstream's timecodes, and not only the first" })
  autoResync = true;

  @property({ description: 'For rtc: go back to the time of day when the count has drifted from it' })
  rtcAutoResync = true;

  @property({ type: 'int', min: 0, description: 'For rtc: the nanoseconds of drift that are let be' })
  rtcMaxDrift = 250 * MILLISECOND;

  @property({ description: 'Post an element message with the timecode of each picture' })
  postMessages = false;

  #rate = new Fraction(1);
  /** The timecodes of the picture before, by each way of counting. */
  #latest: { internal?: Timecode; known?: Timecode; rtc?: Timecode } = {};
  #hasSought = false;
  #stream: Stream | undefined;
  /** It waits for the frame rate. */
  #heldStart: Stream | undefined;
  #tags: Partial<Record<'stream' | 'global', Tags>> = {};
  /** What upstream's tags give as the timecode of its first picture. */
  #tagged: Timecode | undefined;
  #isStated = false;

  protected override start(): void {
    this.#latest = {};
    this.#tags = {};
    this.#hasSought = this.#isStated = false;
    this.#heldStart = undefined;
  }

  protected override propertyChanged(field: string): void {
    if (field !== 'setInternalTimecode') return;
    if (this.setInternalTimecode !== undefined) Timecode.parse(this.setInternalTimecode, FASTEST);
    this.#latest.internal = undefined;
    this.#hasSought = false;
  }

  protected override configure(caps: Caps): void {
    const rate = rateIn(caps);
    if (!rate || Number(rate) <= 0)
      throw new MediaError('negotiation', `${this.name} needs a steady frame rate; put videorate before it`);
    this.#rate = rate;
  }

  protected override flush(): void {
    this.#latest = {};
    this.#hasSought = true;
  }

  /** A picture that was skipped for being late would not be counted. */
  protected override srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    return this.src.forward(event);
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'stream-start') {
      this.#stream = event.stream;
      this.#tags = { global: this.#tags.global };
      if (this.setting === 'never') return super.sinkEvent(event);
      this.#heldStart = event.stream;
      return true;
    }
    if (event.type === 'tag') this.#tags[event.scope] = event.tags;
    if (event.type === 'tag' || event.type === 'segment') this.#isStated = false;
    const held = this.#heldStart;
    if (!held || event.type === 'flush-start' || event.type === 'flush-stop') return super.sinkEvent(event);
    this.#heldStart = undefined;
    // Muxers count on from the tag, by what the stream says of it.
    const rate = rateIn(event.type === 'caps' ? event.caps : this.sink.caps);
    const tags = { ...held.tags, 'timecode-start': 0, 'timecode-rate': String(rate) };
    return after(super.sinkEvent({ type: 'stream-start', stream: { ...held, tags } }), () => super.sinkEvent(event));
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    const { segment } = this.sink;
    const time = segment?.toStreamTime(Math.max(buffer.pts ?? 0, segment.start)) ?? 0;
    if (!this.#isStated) this.#tagged = this.#readTag();
    const start = Number(this.#stream?.tags?.['timecode-start'] ?? 0);
    const upstream = PictureTimecode.get(buffer) ?? this.#tagged?.add(this.#framesIn(time - start));
    const own = this.#count(upstream, time, (segment?.rate ?? 1) < 0 ? -1 : 1);
    const timecode = { never: upstream, keep: upstream ?? own, always: own }[this.setting];
    PictureTimecode.set(buffer, timecode);
    if (timecode && !this.#isStated && this.setting !== 'never') this.#state(timecode, time);
    this.#isStated = true;
    if (timecode && this.postMessages) this.#announce(timecode, buffer);
    return buffer;
  }

  #framesIn(time: number): number {
    return Math.round((time * Number(this.#rate)) / SECOND);
  }

  #readTag(): Timecode | undefined {
    const text = this.#tags.stream?.timecode ?? this.#tags.global?.timecode;
    if (text === undefined) return undefined;
    const [, frames, seconds] =
      /^([1-9]\d{0,9})\/([1-9]\d{0,9})$/.exec(String(this.#stream?.tags?.['timecode-rate'])) ?? [];
    const rate = frames ? new Fraction(Number(frames), Number(seconds)) : rateIn(this.#stream?.caps);
    try {
      return Timecode.parse(String(text), rate && Number(rate) > 0 ? rate : this.#rate).withRate(this.#rate);
    } catch (error) {
      const { message } = MediaError.from(error, 'corrupt', "the stream's own timecode is not used");
      return void this.postWarning(new MediaError('corrupt', message, { details: { fact: 'timecode' } }));
    }
  }

  /** Moves every count on by a picture, so that `source` can change at any time, and gives the chosen one. */
  #count(upstream: Timecode | undefined, time: number, step: number): Timecode {
    const zero = new Timecode(0, this.#rate, this.dropFrame && DROP_FRAME_RATES.includes(String(this.#rate)));
    const next = (latest?: Timecode): Timecode | undefined => latest?.withRate(zero.rate, zero.dropFrame).add(step);
    const first = (): Timecode =>
      Timecode.parse(this.setInternalTimecode ?? '0:00:00:0', zero.rate, zero.dropFrame).add(
        this.#hasSought ? this.#framesIn(time) : 0,
      );
    const internal = next(this.#latest.internal) ?? first();
    const counted = this.#latest.known?.withRate(zero.rate).add(step);
    const known = this.autoResync ? (upstream ?? counted) : (counted ?? upstream);
    const rtc = this.source === 'rtc' ? this.#timeOfDay(zero, next(this.#latest.rtc)) : undefined;
    this.#latest = { internal, known, rtc };
    if (known && this.source.startsWith('last-known')) return known;
    return (rtc ?? (this.source.endsWith('zero') ? zero : internal)).add(this.timecodeOffset);
  }

  #timeOfDay(zero: Timecode, counted: Timecode | undefined): Timecode {
    const date = new Date(Date.now());
    const milliseconds = new Fraction(1000);
    const count = ((date.getHours() * 60 + date.getMinutes()) * 60 + date.getSeconds()) * 1000 + date.getMilliseconds();
    const now = new Timecode(count, milliseconds).withRate(zero.rate, zero.dropFrame);
    if (!counted) return now;
    const drift = Math.min(now.add(-counted.count).count, counted.add(-now.count).count);
    return this.rtcAutoResync && drift > this.#framesIn(this.rtcMaxDrift) ? now : counted;
  }

  /** The tag is the timecode at the stream time 0, from which a muxer counts the whole frames to its first picture. */
  #state(timecode: Timecode, time: number): void {
    const origin = timecode.withRate(this.#rate).add(-Math.floor((time / SECOND) * Number(this.#rate) + 1e-3));
    this.src.store({ type: 'tag', scope: 'stream', tags: { ...this.#tags.stream, timecode: String(origin) } });
  }

  #announce(timecode: Timecode, { pts }: MediaBuffer): void {
    const { segment } = this.sink;
    const structure = new Structure('timecodestamper', {
      timestamp: pts,
      'stream-time': segment?.toStreamTime(pts),
      'running-time': segment?.toRunningTime(pts),
      duration: Math.floor(SECOND / Number(this.#rate)),
      timecode: String(timecode),
    });
    this.post({ type: 'element', structure });
  }
}
