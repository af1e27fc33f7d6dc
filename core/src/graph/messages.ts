import type { Structure } from '../caps/structure.js';
import type { Caps } from '../caps/caps.js';
import type { TocEntry } from '../flow/description.js';
import type { Pad } from '../flow/pad.js';
import type { Answers } from '../flow/queries.js';
import type { Stream } from '../flow/streams.js';
import type { Tags } from '../flow/tags.js';
import type { StepAmount } from './stepping.js';
import type { MediaError } from '../support/errors.js';
import type { Clock } from '../time/clock.js';
import type { Element } from './element.js';
import type { Measurement } from './measurements.js';
import type { State } from './states.js';

/** Something that a pipeline needs and no usable plugin provides. A `decoder` may also be a demuxer or a parser. */
export type Need =
  | { readonly kind: 'decoder' | 'encoder'; readonly caps: Caps }
  | { readonly kind: 'element'; readonly name: string }
  | { readonly kind: 'urisource' | 'urisink'; readonly scheme: string };

/** A need, with what can be done about it. */
export type MissingPlugin = Need & {
  /** For people, such as `FLAC decoder`. */
  readonly description: string;
  /** For installers, in GStreamer's form: `gstreamer|1.0|APP|DESCRIPTION|KIND-DETAIL`. */
  readonly installerDetail: string;
  /** The package that a catalogue names for it and that is not installed, such as `name@^1.2.0`. */
  readonly package: string | undefined;
  /** What to do, such as the `npm install` line. */
  readonly advice: string;
};

/** A camera, a sound card or the like. */
export interface Device {
  /** For people. */
  readonly name: string;
  /** Such as `Audio/Sink`. */
  readonly klass: string;
  /** The formats that it can carry, if known. */
  readonly caps?: Caps;
  /** The element that opens it, and the properties that choose it. */
  readonly element: string;
  /** What to set on `element`. */
  readonly properties: Readonly<Record<string, string | number | boolean>>;
}

/** What a message says. */
export type MessageBody =
  /** Every sink has played all of its stream. */
  | { readonly type: 'eos' }
  /** With `atEnd`, the pipeline holds it back until what was read has played, then posts it in place of EOS. */
  | { readonly type: 'error'; readonly error: MediaError; readonly atEnd?: boolean }
  | { readonly type: 'warning'; readonly error: MediaError }
  /** Something that a user may want to know, and that is no fault. */
  | { readonly type: 'info'; readonly text: string; readonly details: Readonly<Record<string, unknown>> }
  | { readonly type: 'tag'; readonly tags: Tags }
  | { readonly type: 'toc'; readonly entries: readonly TocEntry[] }
  /** Below 100, a queue is filling, and the application does best to pause. */
  | ({ readonly type: 'buffering' } & Answers['buffering'])
  /** Slow work other than streaming, such as opening or installing. `code` names the work. */
  | {
      readonly type: 'progress';
      readonly phase: 'start' | 'continue' | 'complete' | 'cancelled' | 'error';
      readonly code: string;
      readonly text: string;
    }
  /** The media is elsewhere. The entries play in turn, unless they are `alternatives`, of which the best comes first. */
  | {
      readonly type: 'redirect';
      readonly entries: readonly { readonly uri: string; readonly tags: Tags }[];
      readonly alternatives?: boolean;
    }
  /** An element asks the application for a state, as for a key pressed in a window. */
  | { readonly type: 'request-state'; readonly state: State }
  | { readonly type: 'step-start'; readonly amount: StepAmount }
  /** `duration` is the running time that the step covered, and `eos` says that the end cut it short. */
  | { readonly type: 'step-done'; readonly amount: StepAmount; readonly duration: number; readonly eos: boolean }
  /** Asks the pipeline to change the speed of all its sinks at once. */
  | { readonly type: 'instant-rate-request'; readonly rate: number }
  /** A pad of a running element was linked or unlinked. */
  | { readonly type: 'structure-change'; readonly pad: Pad; readonly peer: Pad; readonly linked: boolean }
  /** An element's task began or ended. */
  | { readonly type: 'stream-status'; readonly status: 'enter' | 'leave' }
  /** Answer it with `source.setContext`, from the bus's `syncHandler`. */
  | { readonly type: 'need-context'; readonly name: string }
  /** An element made a context, which its bins now share. */
  | { readonly type: 'have-context'; readonly name: string; readonly value: unknown }
  | { readonly type: 'device-added'; readonly device: Device }
  | { readonly type: 'device-removed'; readonly device: Device }
  | { readonly type: 'device-changed'; readonly device: Device; readonly previous: Device }
  /** From a bin with `messageForward`: a child's message that would otherwise have ended there. */
  | { readonly type: 'forwarded'; readonly message: Message }
  | { readonly type: 'state-changed'; readonly from: State; readonly to: State; readonly pending: State | undefined }
  /** The pipeline waits for data to reach its sinks. */
  | { readonly type: 'async-start' }
  /** Data has reached every sink. */
  | { readonly type: 'async-done' }
  /** Every sink has begun a stream. If those are of one group, this is its id. */
  | { readonly type: 'stream-start'; readonly groupId?: number }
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
  /** A buffer was dropped for being late. The times are its own, and the counts are since the latest flush. */
  | {
      readonly type: 'qos';
      readonly lateness: number;
      readonly processed: number;
      readonly dropped: number;
      /** As in the `qos` event. */
      readonly proportion?: number;
      readonly pts?: number;
      readonly duration?: number;
      readonly runningTime?: number;
      readonly streamTime?: number;
    }
  | { readonly type: 'missing-plugin'; readonly missing: MissingPlugin }
  /** A property that `watchProperties` covers was set, or a pad got new `caps`. */
  | { readonly type: 'property-notify'; readonly name: string; readonly value: unknown }
  | Measurement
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
