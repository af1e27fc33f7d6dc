import { setImmediate as nextTurn } from 'node:timers/promises';
import { after, AudioInfo, property, SECOND, Source } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import type { GraphPlan, Output } from './graph.js';
import { mediumOf } from './inlet.js';
import { Session } from './session.js';
import type { FilterKind, Settings } from './settings.js';

/** The options that downstream's caps decide while they are not set, and their values for a format. */
const FROM_CAPS: Readonly<Record<string, (caps: Caps) => string>> = {
  size: ({ first }) => `${first.number('width')}x${first.number('height')}`,
  rate: ({ first }) => String(first.fraction('framerate') ?? first.number('rate')),
  sample_rate: ({ first }) => String(first.number('rate')),
};

/** A filter that makes a stream. It can only count from zero, so it gets anywhere else by making what lies before. */
export abstract class NoInputFilter extends Source {
  abstract readonly kind: FilterKind;
  abstract readonly settings: Settings;

  @property({ description: 'Make each buffer when it is due, as a camera or a microphone does' })
  isLive = false;

  #session: Session | undefined;
  /** Where the next buffer begins. */
  #position = 0;

  override get live(): boolean {
    return this.isLive;
  }

  /** FFmpeg's call must end before what it uses is flushed or freed. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  protected override get length(): number | undefined {
    const option = this.settings.option('duration');
    const seconds = Number(option && this.settings.get(option));
    return seconds > 0 ? Math.round(seconds * SECOND) : undefined;
  }

  /** Once it runs, it can still follow downstream's size only through an option that nobody has set. */
  protected override availableCaps(): Caps {
    const template = this.src.template.caps;
    const made = this.#session?.graph.outlets[0].caps.first;
    const size = this.settings.option('size');
    if (made?.name !== 'video/x-raw' || (size && !this.settings.has(size))) return template;
    return template.with({ width: made.get('width'), height: made.get('height') });
  }

  protected override fixate(): Caps {
    return this.#open().graph.outlets[0].caps;
  }

  protected override seekTo(position: number): void {
    this.#close();
    this.#position = position;
  }

  protected create(signal: AbortSignal): MaybePromise<MediaBuffer | undefined> {
    const session = this.#session?.update() ? this.#session : this.#open();
    return after(session.graph.receive(), (output) =>
      output && this.#isPast(session.note(output)) ? this.#skip(session, output, signal) : this.#give(output),
    );
  }

  protected override stop(): void {
    this.seekTo(0);
  }

  #isPast({ buffer: { pts = 0, duration = 0 } }: Output): boolean {
    // Half a sample or less is left by rounding.
    return pts < this.#position && pts + duration <= this.#position + 1000;
  }

  async #skip(session: Session, first: Output, signal: AbortSignal): Promise<MediaBuffer | undefined> {
    let output: Output | undefined = first;
    while (output && this.#isPast(session.note(output))) {
      output.buffer.release();
      await nextTurn();
      if (signal.aborted) return undefined;
      output = await session.graph.receive();
    }
    return this.#give(output);
  }

  #give(output: Output | undefined): MediaBuffer | undefined {
    if (!output) return undefined;
    const { buffer, caps } = output;
    const { pts = 0, duration = 0 } = buffer;
    const early = this.#position - pts;
    this.#position = pts + duration;
    if (caps !== this.src.caps) this.src.store({ type: 'caps', caps });
    const info = early > 1000 && mediumOf(caps) === 'audio' ? AudioInfo.fromCaps(caps) : undefined;
    if (!info) return buffer;
    const rest = info.cut(buffer, info.framesIn(early), buffer.size / info.bytesPerFrame);
    buffer.release();
    return rest;
  }

  #open(): Session {
    this.#close();
    const template = this.src.template.caps;
    const allowed = this.src.peerCaps(template);
    const start = (takes: Caps, options?: GraphPlan['options']): Session =>
      new Session(this, this.kind, this.settings, {
        inputs: [],
        medium: mediumOf(template),
        allowed: () => takes,
        options,
      });
    const own = start(template);
    const { caps } = own.graph.outlets[0];
    if (allowed.canIntersect(caps)) return (this.#session = own);
    own.close();
    const options = Object.entries(allowed.isEmpty ? {} : FROM_CAPS).flatMap(([name, valueFor]) => {
      const option = this.settings.option(name);
      return option && !this.settings.has(option) ? [[name, valueFor(allowed.fixate(caps.first))] as const] : [];
    });
    return (this.#session = start(allowed, options));
  }

  #close(): void {
    this.#session?.close();
    this.#session = undefined;
  }
}
