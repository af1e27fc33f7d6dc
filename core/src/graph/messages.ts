import type { Structure } from '../caps/structure.js';
import type { MissingPlugin } from '../autoplug/missing.js';
import type { Stream, Tags } from '../flow/streams.js';
import type { MediaError } from '../support/errors.js';
import type { Clock } from '../time/clock.js';
import type { Element } from './element.js';
import type { State } from './states.js';

/** What a message says. */
export type MessageBody =
  /** Every sink has played all of its stream. */
  | { readonly type: 'eos' }
  /** With `atEnd`, the pipeline holds it back until what was read has played, then posts it in place of EOS. */
  | { readonly type: 'error'; readonly error: MediaError; readonly atEnd?: boolean }
  | { readonly type: 'warning'; readonly error: MediaError }
  | { readonly type: 'tag'; readonly tags: Tags }
  | { readonly type: 'state-changed'; readonly from: State; readonly to: State; readonly pending: State | undefined }
  /** The pipeline waits for data to reach its sinks. */
  | { readonly type: 'async-start' }
  /** Data has reached every sink. */
  | { readonly type: 'async-done' }
  | { readonly type: 'stream-start' }
  /** The streams that a file holds. */
  | { readonly type: 'stream-collection'; readonly streams: readonly Stream[] }
  /** The streams that are decoded. */
  | { readonly type: 'streams-selected'; readonly streams: readonly Stream[] }
  | { readonly type: 'segment-start'; readonly position: number }
  | { readonly type: 'segment-done'; readonly position: number }
  | { readonly type: 'duration-changed' }
  /** An element's latency changed, so the pipeline works out its own again. */
  | { readonly type: 'latency' }
  /** A flush started running time again from zero. */
  | { readonly type: 'reset-time' }
  | { readonly type: 'clock-provide'; readonly clock: Clock }
  | { readonly type: 'clock-lost'; readonly clock: Clock }
  | { readonly type: 'new-clock'; readonly clock: Clock }
  /** A buffer was dropped for being late. The counts are since the element started. */
  | { readonly type: 'qos'; readonly lateness: number; readonly processed: number; readonly dropped: number }
  | { readonly type: 'missing-plugin'; readonly missing: MissingPlugin }
  /** A property that `watchProperties` covers was set. */
  | { readonly type: 'property-notify'; readonly name: string; readonly value: unknown }
  /** Defined by an element. */
  | { readonly type: 'element'; readonly structure: Structure }
  /** Defined by the application. */
  | { readonly type: 'application'; readonly structure: Structure };

/** News from an element to the application. */
export type Message = MessageBody & {
  readonly source: Element;
  /** When it was posted, in nanoseconds since the process started. */
  readonly time: number;
  /** That of the seek that caused it, or else its own. */
  readonly seqnum: number;
};

/** The name of a kind of message. */
export type MessageType = MessageBody['type'];

/** The message of one type. */
export type MessageOf<T extends MessageType> = Extract<Message, { type: T }>;
