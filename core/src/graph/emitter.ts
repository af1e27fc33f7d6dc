import type { MediaBuffer } from '../flow/buffer.js';
import type { Pad } from '../flow/pad.js';
import type { Stream } from '../flow/streams.js';
import { MediaError } from '../support/errors.js';
import { suggestion } from '../support/text.js';
import { declarationOf } from './declaration.js';
import type { Element } from './element.js';

/** What elements tell their listeners, with the arguments. A plugin adds its own by augmenting this interface. */
export interface ElementEvents {
  /** The element has a new pad. */
  'pad-added': [pad: Pad];
  /** A pad was unlinked and removed. */
  'pad-removed': [pad: Pad];
  /** Every sometimes pad that this media needs has been added. */
  'no-more-pads': [];
  /** From a source that lists its streams, before it fetches any. A `select-streams` event sent now decides which. */
  'streams-listed': [streams: readonly Stream[]];
  /** A property was set. */
  notify: [name: string, value: unknown];
  /** From a bin, for its own children. */
  'element-added': [element: Element];
  /** A bin has let go of one of its own children. */
  'element-removed': [element: Element];
  /** From a bin, for elements at any depth. */
  'deep-element-added': [element: Element];
  /** An element at any depth has left a bin. */
  'deep-element-removed': [element: Element];
  /** From `fakesrc`, `fakesink` and `identity`. To keep the buffer past the call, `share` it. */
  handoff: [buffer: MediaBuffer];
}

/** The events that can be listened for on any element, as programs do that go through all the elements of a bin. */
const COMMON_EVENTS = [
  ...['pad-added', 'pad-removed', 'no-more-pads', 'streams-listed', 'notify', 'handoff'],
  ...['element-added', 'element-removed', 'deep-element-added', 'deep-element-removed'],
  ...['have-type', 'about-to-finish', 'source-setup'],
];

/** The further events of an element. They are not known of a class from elsewhere that does not list them. */
function eventsOf(element: Element): readonly string[] | undefined {
  const { constructor, factoryName, _runtime: runtime } = element;
  const declaration = declarationOf(constructor);
  if (declaration?.events) return declaration.events;
  const isOurs = declaration
    ? runtime?.registry.get(factoryName)?.plugin.package.startsWith('@padlink/')
    : Object.hasOwn(constructor, '_isPlainBin');
  return isOurs ? (declarationOf(Object.getPrototypeOf(constructor), true)?.events ?? []) : undefined;
}

/** Throws if an element is known never to have an event. */
export function checkEvent(element: Element, event: string): void {
  const own = COMMON_EVENTS.includes(event) ? undefined : eventsOf(element);
  if (!own || own.includes(event)) return;
  const help =
    suggestion(event, [...own, ...COMMON_EVENTS]) || '; for messages such as eos and error, use pipeline.bus.on';
  throw new MediaError('settings', `${element.factoryName} has no event "${event}"${help}`);
}
