import type { Element, Pad } from '@padlink/core';
import { property } from '@padlink/core/plugin';
import { Aggregator } from './aggregator.js';

const PAD_PROPERTY = /^(sink_(?:0|[1-9]\d*))::(.*)$/;

/**
 * The base of aggregators that blend their `sink_%u` inputs on a timeline of their own. Each input has properties,
 * named as in `sink_0::volume`, which may be set before its pad exists and are forgotten when that is released.
 */
export abstract class Mixer<Settings extends Element> extends Aggregator {
  @property({ values: ['zero', 'first'], description: 'Begin at running time zero, or at the first buffer of input' })
  startTimeSelection: 'zero' | 'first' = 'zero';

  readonly #settings = new Map<string, Settings>();
  #origin: number | undefined;

  /** The properties of the input with that number, as those of an element that is never run. */
  protected abstract createSettings(index: number): Settings;

  /** Called after `set` has changed a property of an input. */
  protected settingsChanged?(): void;

  /** Also sets the properties of inputs. */
  override set(values: Readonly<Record<string, unknown>>): this {
    const entries = Object.entries(values);
    super.set(Object.fromEntries(entries.filter(([key]) => !PAD_PROPERTY.test(key))));
    for (const [key, value] of entries) {
      const [, pad, name] = PAD_PROPERTY.exec(key) ?? [];
      if (!pad) continue;
      this.settingsOf({ name: pad }).set({ [name]: value });
      this.settingsChanged?.();
    }
    return this;
  }

  override getProperty(key: string): unknown {
    const [, pad, name] = PAD_PROPERTY.exec(key) ?? [];
    return pad ? this.settingsOf({ name: pad }).getProperty(name) : super.getProperty(key);
  }

  /** The properties of the input at a pad. */
  protected settingsOf({ name }: Pick<Pad, 'name'>): Settings {
    const settings = this.#settings.get(name) ?? this.createSettings(Number(name.slice('sink_'.length)));
    this.#settings.set(name, settings);
    return settings;
  }

  /** The timestamp at which the output of this segment begins. It is unknown while that depends on input to come. */
  protected get origin(): number | undefined {
    if (this.startTimeSelection === 'zero') return (this.#origin ??= this.segment.start);
    const first = super.nextTime;
    return (this.#origin ??= first === undefined ? undefined : this.segment.fromRunningTime(first));
  }

  protected override flush(): void {
    this.#origin = undefined;
  }

  protected override padReleased(pad: Pad): void {
    this.#settings.delete(pad.name);
    super.padReleased(pad);
  }
}
