import type { MediaBuffer } from '../flow/buffer.js';
import type { Pad } from '../flow/pad.js';
import type { Stream } from '../flow/streams.js';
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
