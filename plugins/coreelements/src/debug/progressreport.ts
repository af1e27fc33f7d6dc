import { Double, element, MAX_INT, property, SECOND, Structure } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { ANY_STREAM, Tap } from './tap.js';

const FORMATS = ['time', 'bytes', 'buffers'] as const;
type Unit = (typeof FORMATS)[number];

/** Says how far a stream has come, in a `progress` element message and in words. */
@element({
  name: 'progressreport',
  klass: 'Testing',
  description: 'Says how far a stream has come, every few seconds',
  ...ANY_STREAM,
})
export class ProgressReport extends Tap {
  @property({ type: 'int', min: 1, max: MAX_INT, description: 'Seconds between reports while data flows' })
  updateFreq = 5;

  @property({ description: 'Post only element messages, and no words' })
  silent = false;

  @property({ description: 'Ask upstream for the position; if not, go by the buffers' })
  doQuery = true;

  @property({ values: ['auto', ...FORMATS], description: 'What to count; auto is the first of these that is known' })
  format: 'auto' | Unit = 'auto';

  #reportedAt = 0;
  #passed: Record<Unit, number | undefined> & { bytes: number; buffers: number } = { time: 0, bytes: 0, buffers: 0 };

  protected override start(): void {
    this.#reportedAt = this.runtime.clock.now();
    this.#passed = { time: undefined, bytes: 0, buffers: 0 };
  }

  protected chain(buffer: MediaBuffer): FlowResult {
    const { segment } = this.sink;
    const time = segment?.format === 'time' ? segment.toStreamTime(buffer.pts) : undefined;
    if (time !== undefined) this.#passed.time = time + (buffer.duration ?? 0);
    this.#passed.bytes += buffer.size;
    this.#passed.buffers++;
    if (this.runtime.clock.now() - this.#reportedAt >= this.updateFreq * SECOND) this.#report();
    return this.src.push(buffer);
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'eos') this.#report();
    return super.sinkEvent(event);
  }

  #ask(type: 'position' | 'duration', format: Unit): number | undefined {
    return format === 'buffers' ? undefined : this.sink.queryPeer({ type, format });
  }

  #positionIn(format: Unit): number | undefined {
    return (this.doQuery ? this.#ask('position', format) : undefined) ?? this.#passed[format];
  }

  #report(): void {
    this.#reportedAt = this.runtime.clock.now();
    const wanted = FORMATS.filter((format) => this.format === 'auto' || this.format === format);
    const format = wanted.find((unit) => this.#positionIn(unit) !== undefined);
    if (!format) return this.#say('its position in time is not known', {});
    const position = this.#positionIn(format)!;
    const length = this.#ask('duration', format);
    const [unit, scale] = format === 'time' ? ['seconds', SECOND] : [format, 1];
    const current = Math.floor(position / scale);
    const share = length ? Math.min(100, (100 * position) / length) : undefined;
    const total = length ? Math.floor(length / scale) : undefined;
    const shares = share === undefined ? {} : { percent: Math.floor(share), 'percent-double': new Double(share) };
    this.post({ type: 'element', structure: new Structure('progress', { ...shares, current, total, format }) });
    const text = share === undefined ? `${current} ${unit}` : `${current} / ${total} ${unit} (${share.toFixed(1)} %)`;
    this.#say(text, { current, total, format });
  }

  #say(text: string, details: Record<string, unknown>): void {
    if (!this.silent) this.post({ type: 'info', text, details });
  }
}
