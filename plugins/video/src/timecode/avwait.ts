import {
  AudioInfo,
  Condition,
  Element,
  element,
  Fraction,
  MediaError,
  PictureTimecode,
  property,
  SECOND,
  Structure,
  Timecode,
} from '@padlink/plugin-sdk';
import type { DownstreamEvent, Flow, FlowResult, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import type { Segment, SinkPad, SrcPad } from '@padlink/plugin-sdk';

const MODES = ['timecode', 'running-time', 'video-first'] as const;
const VIDEO = { presence: 'always', caps: 'video/x-raw' } as const;
const AUDIO = { presence: 'always', caps: 'audio/x-raw' } as const;
/** Every label exists at this rate, so counts at it put labels in order whatever the pictures' rate. */
const ORDER = new Fraction(1000);

const inOrder = (timecode: string | Timecode): Timecode => Timecode.parse(String(timecode), ORDER);

/** Drops pictures until a timecode or a time, and after another, and cuts the sound to the same stretch. */
@element({
  name: 'avwait',
  klass: 'Filter/Audio/Video',
  description: 'Lets pictures and their sound through from a timecode or a running time on',
  pads: {
    vsink: { ...VIDEO, direction: 'sink' },
    vsrc: { ...VIDEO, direction: 'src' },
    asink: { ...AUDIO, direction: 'sink' },
    asrc: { ...AUDIO, direction: 'src' },
  },
})
export class AvWait extends Element {
  @property({ values: MODES, description: 'What to wait for: a timecode, a running time, or the first picture' })
  mode: (typeof MODES)[number] = 'timecode';

  @property({ description: 'The timecode of the first picture to pass' })
  targetTimecodeString = '00:00:00:00';

  @property({ type: 'string', description: 'The timecode of the first picture not to pass any more' })
  endTimecode: string | undefined;

  @property({ type: 'int', min: 0, description: 'The running time from which pictures pass; unset, none does' })
  targetRunningTime: number | undefined;

  @property({ type: 'int', min: 0, description: 'The running time from which pictures no longer pass' })
  endRunningTime: number | undefined;

  @property({ description: 'While off, nothing passes' })
  recording = true;

  readonly #videoIn = this.#addWay('v', (buffer, src) => this.#takePicture(buffer, src));
  readonly #audioIn = this.#addWay('a', (buffer, src) => this.#takeSound(buffer, src));
  readonly #changed = new Condition();
  /** The running times at which passing began and ended, as far as the sound is yet to come to them. */
  #stretches: { readonly start: number; stop: number }[] = [];
  /** The running time up to which the pictures have decided. */
  #decided = -Infinity;
  #phase: 'waiting' | 'reached' | 'over' = 'waiting';
  #hasWarned = false;
  #skippedPicture = false;
  /** The running time at which the sound that last passed ended. */
  #soundEnd: number | undefined;

  @property({ description: 'Another name for target-timecode-string' })
  get targetTimecode(): string {
    return this.targetTimecodeString;
  }

  set targetTimecode(text: string) {
    this.targetTimecodeString = text;
  }

  protected override start(): void {
    this.#reset();
    this.#hasWarned = this.#skippedPicture = false;
  }

  protected override halt(): void {
    this.#changed.notify();
  }

  protected override propertyChanged(field: string): void {
    for (const text of [this.targetTimecodeString, this.endTimecode]) if (text !== undefined) inOrder(text);
    if (field.startsWith('end') && this.#phase === 'over') this.#phase = 'reached';
    if (field === 'mode' || field.startsWith('target')) this.#phase = 'waiting';
  }

  #addWay(prefix: string, chain: (buffer: MediaBuffer, src: SrcPad) => FlowResult): SinkPad {
    const src: SrcPad = this.addSrcPad(`${prefix}src`, { proxyCaps: true, across: () => [sink] });
    const sink: SinkPad = this.addSinkPad(`${prefix}sink`, {
      proxyCaps: true,
      across: () => [src],
      chain: (buffer) => chain(buffer, src),
      event: (event) => this.#event(event, sink),
    });
    return sink;
  }

  #reset(): void {
    this.#stretches = [];
    this.#decided = -Infinity;
    this.#phase = 'waiting';
  }

  #event(event: DownstreamEvent, pad: SinkPad): MaybePromise<boolean> {
    if (event.type === 'segment' && (event.segment.format !== 'time' || event.segment.rate < 0))
      throw new MediaError('unsupported', `${this.name} takes only timed media that plays forwards`);
    if (pad === this.#videoIn) {
      if (event.type === 'flush-stop') this.#reset();
      if (event.type === 'segment' && this.#decided === Infinity) this.#decided = -Infinity;
      if (event.type === 'gap') this.#decide(pad.segment, event.pts + (event.duration ?? 0));
      if (event.type === 'eos') this.#setPassing(false, this.#decided);
      if (event.type === 'eos' || event.type === 'stream-group-done') this.#decided = Infinity;
    }
    this.#changed.notify();
    return pad.forward(event);
  }

  #decide(segment: Segment | undefined, timestamp: number): void {
    const time = segment?.toRunningTime(Math.min(timestamp, segment.stop ?? Infinity));
    this.#decided = Math.max(this.#decided, time ?? -Infinity);
    this.#changed.notify();
  }

  #timesOf({ pts }: MediaBuffer, { segment, name }: SinkPad): [pts: number, segment: Segment] {
    if (pts === undefined || !segment) throw new MediaError('failed', `${name} of ${this.name} got data without times`);
    return [pts, segment];
  }

  #takePicture(buffer: MediaBuffer, src: SrcPad): FlowResult {
    const [pts, segment] = this.#timesOf(buffer, this.#videoIn);
    const rate = Number(this.#videoIn.caps?.first.fraction('framerate') ?? 0);
    const end = pts + (buffer.duration ?? (rate > 0 ? Math.floor(SECOND / rate) : 0));
    const time = segment.toRunningTime(segment.clip(pts, end)?.start);
    if (time === undefined) return (buffer.release(), 'ok');
    this.#advance(buffer, time);
    const passes = this.recording && this.#phase === 'reached';
    this.#setPassing(passes, time);
    this.#decide(segment, end);
    buffer.discont ||= this.#skippedPicture;
    this.#skippedPicture = !passes;
    return passes ? src.push(buffer) : (buffer.release(), 'ok');
  }

  #advance(buffer: MediaBuffer, time: number): void {
    const [hasBegun, hasEnded] = this.#placeOf(buffer, time);
    if (this.#phase === 'waiting' && hasBegun) this.#phase = 'reached';
    if (this.#phase === 'reached' && hasEnded) this.#phase = 'over';
  }

  #placeOf(buffer: MediaBuffer, time: number): [hasBegun: boolean, hasEnded: boolean] {
    if (this.mode === 'video-first') return [true, false];
    if (this.mode === 'running-time')
      return [time >= (this.targetRunningTime ?? Infinity), time >= (this.endRunningTime ?? Infinity)];
    const timecode = PictureTimecode.get(buffer);
    if (!timecode) {
      const text = `${this.name} waits for a timecode, and the pictures have none; put timecodestamper before it`;
      if (!this.#hasWarned && this.#phase === 'waiting') this.postWarning(new MediaError('settings', text));
      this.#hasWarned = true;
      return [false, false];
    }
    const [now, target] = [timecode, this.targetTimecodeString].map(inOrder);
    // Counted from the target, so that a stretch may go past midnight.
    const since = (later: Timecode): number => later.add(-target.count).count;
    return [
      now.count >= target.count,
      this.endTimecode !== undefined && since(now) >= since(inOrder(this.endTimecode)),
    ];
  }

  #setPassing(passes: boolean, time: number): void {
    const last = this.#stretches.at(-1);
    if (passes === (last?.stop === Infinity)) return;
    if (!this.#audioIn.peer) this.#stretches = [];
    if (passes) this.#stretches.push({ start: time, stop: Infinity });
    else if (last) last.stop = time;
    const structure = new Structure('avwait-status', { dropping: !passes, 'running-time': time });
    this.post({ type: 'element', structure });
  }

  /** Sends each part as soon as it is decided, since a paused sink after the pictures may be waiting for one after this. */
  async #takeSound(buffer: MediaBuffer, src: SrcPad): Promise<Flow> {
    try {
      const [pts, segment] = this.#timesOf(buffer, this.#audioIn);
      const { caps } = this.#audioIn;
      if (!caps || !this.#videoIn.peer)
        throw new MediaError('not-linked', `${this.name} needs raw sound at asink, and pictures at vsink to cut it by`);
      const info = AudioInfo.fromCaps(caps);
      const total = Math.floor(buffer.size / info.bytesPerFrame);
      const frameAt = (time: number): number => {
        const offset = segment.start + (time - segment.base) * segment.rate - pts;
        return Math.max(0, Math.min(total, Math.round((offset * info.rate) / SECOND)));
      };
      const timeAt = (frame: number): number => pts + info.durationOf(frame);
      for (let done = 0; done < total;) {
        if (this.#audioIn.flushing) return 'flushing';
        while (this.#stretches.length > 0 && frameAt(this.#stretches[0].stop) <= done) this.#stretches.shift();
        const { start = Infinity, stop = Infinity } = this.#stretches.at(0) ?? {};
        const isAtEnd = this.#decided >= (segment.toRunningTime(segment.stop) ?? Infinity);
        const until = Math.min(isAtEnd ? total : frameAt(this.#decided), frameAt(stop));
        const from = Math.max(done, frameAt(start));
        if (until <= done) await this.#changed.wait();
        done = Math.max(done, until);
        if (from >= until) continue;
        const part = info.cut(buffer, from, until);
        const follows = Math.abs(timeAt(from) - (this.#soundEnd ?? Infinity)) < info.durationOf(1);
        part.discont = (from === 0 && buffer.discont) || !follows;
        this.#soundEnd = timeAt(until);
        const flow = await src.push(part);
        if (flow !== 'ok') return flow;
      }
      return 'ok';
    } finally {
      buffer.release();
    }
  }
}
