import type { Configurable, Element, Pad } from '@padlink/core';
import { MixingAggregator } from './mixing-aggregator.js';

const INPUT = /^sink_(0|[1-9]\d*)$/;

/**
 * A mixer that keeps the properties of each `sink_%u` input in an element that is never run.
 *
 * @deprecated Extend `MixingAggregator`, and give the pad template a `type` that declares the properties.
 */
export abstract class Mixer<Settings extends Element> extends MixingAggregator {
  readonly #settings = new Map<string, Settings>();

  /** The properties of the input with that number. */
  protected abstract createSettings(index: number): Settings;

  /** Called after a property of an input has changed. */
  protected settingsChanged?(): void;

  /** The properties of the input at a pad. */
  protected settingsOf({ name }: Pick<Pad, 'name'>): Settings {
    const known = this.#settings.get(name);
    if (known) return known;
    const settings = this.createSettings(Number(name.slice('sink_'.length)));
    settings.on('notify', () => this.settingsChanged?.());
    this.#settings.set(name, settings);
    return settings;
  }

  /** The settings of an input, in place of its pad. */
  protected override childNamed(name: string): Configurable | undefined {
    return INPUT.test(name) ? this.settingsOf({ name }) : super.childNamed(name);
  }

  /** Forgets the settings of the input. */
  protected override padReleased(pad: Pad): void {
    this.#settings.delete(pad.name);
    super.padReleased(pad);
  }
}
