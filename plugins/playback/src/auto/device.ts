import { Bin, MediaError } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { empty } from '../dynamic-bin.js';

/** What an automatic element looks for, and what it makes do with. */
export interface Search {
  readonly role: 'sink' | 'source';
  readonly media: 'audio' | 'video';
  /** The launch line of the element that stands in when no device opens. */
  readonly standIn: string;
  /** What then happens, as words for the warning. */
  readonly consequence: string;
}

const WORDS = {
  sink: { noun: 'output', verb: 'goes to', condition: 'accepts' },
  source: { noun: 'input', verb: 'comes from', condition: 'produces' },
};

/** Stands for the best source or sink of a kind that really opens. */
export abstract class AutoDevice extends Bin {
  protected abstract readonly search: Search;
  #warned = false;

  /** Points its ghost pad at the element that was chosen. */
  protected abstract expose(chosen: Element): void;

  protected override async open(signal: AbortSignal): Promise<void> {
    const { role, media, standIn, consequence } = this.search;
    const { noun, verb } = WORDS[role];
    const refused: string[] = [];
    const best = await this.#openBest(refused, signal);
    const chosen = best ?? (await this.runtime.parseElement(standIn));
    if (!best && !this.#warned) {
      const why = refused.join('; ') || `no plugin with a ${role} for it is installed`;
      this.postWarning(new MediaError('not-found', `no ${media} ${noun}, so ${consequence}: ${why}`));
      this.#warned = true;
    }
    this.add(chosen);
    const details = { [role]: chosen.factoryName, refused };
    this.post({ type: 'info', text: `${media} ${verb} ${chosen.factoryName}`, details });
    this.expose(chosen);
  }

  protected override close(): Promise<void> {
    return empty(this);
  }

  async #openBest(refused: string[], signal: AbortSignal): Promise<Element | undefined> {
    const { role, media } = this.search;
    const query = {
      klass: `${role} & ${media}`,
      [WORDS[role].condition]: `${media}/x-raw`,
      minRank: 'MARGINAL',
    } as const;
    for (const { name } of this.runtime.registry.find(query)) {
      signal.throwIfAborted();
      try {
        const candidate = await this.runtime.make(name);
        await candidate.setState('ready');
        return candidate;
      } catch (error) {
        refused.push(`${name}: ${MediaError.from(error).message}`);
      }
    }
    return undefined;
  }
}
