import type { Element } from '@padlink/plugin-sdk';
import { Refusal } from './card.js';

/** Says on the bus that software does an element's work from now on, and why. Throws what is no `Refusal`. */
export function reportTakeover(element: Element, error: unknown): void {
  if (!(error instanceof Refusal)) throw error;
  const { message: reason, details } = error;
  element.post({ type: 'info', text: `software takes over: ${reason}`, details: { ...details, fallback: reason } });
}
