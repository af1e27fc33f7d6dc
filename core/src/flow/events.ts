import type { Caps } from '../caps/caps.js';
import type { Structure } from '../caps/structure.js';
import type { Format, Segment } from '../time/segment.js';
import type { Stream } from './streams.js';
import type { Tags } from './tags.js';
import type { DeclaredEvent } from './vocabulary.js';

/** Events that a pad remembers, and replays to whatever is linked to it later. */
export type StickyEvent =
  | { readonly type: 'stream-start'; readonly stream: Stream }
  | { readonly type: 'caps'; readonly caps: Caps }
  | { readonly type: 'segment'; readonly segment: Segment; readonly seqnum?: number }
  /** Every stream that the media holds, whether or not it is being sent. */
  | { readonly type: 'stream-collection'; readonly streams: readonly Stream[] }
  | { readonly type: 'tag'; readonly tags: Tags; readonly scope: 'stream' | 'global' }
  | DeclaredEvent<unknown, 'sticky'>
  | { readonly type: 'eos'; readonly seqnum?: number };

/** Events that travel with the data. All but `flush-start` and those declared out of band keep their place among the buffers. */
export type DownstreamEvent =
  | StickyEvent
  | { readonly type: 'gap'; readonly pts: number; readonly duration?: number }
  | { readonly type: 'segment-done'; readonly position: number; readonly seqnum?: number }
  /** No more data comes until another segment or stream, so a sink must not wait for any. */
  | { readonly type: 'stream-group-done' }
  /** In reverse playback: the packets since the last such event, sent forwards, cover these timestamps. */
  | { readonly type: 'reverse-chunk'; readonly start: number; readonly stop: number }
  | { readonly type: 'flush-start'; readonly seqnum?: number }
  | { readonly type: 'flush-stop'; readonly resetTime: boolean; readonly seqnum?: number }
  | DeclaredEvent<unknown, 'serialized' | 'out-of-band'>
  | { readonly type: 'custom'; readonly structure: Structure };

/** Which keyframe a seek moves to. */
export type Snap = 'before' | 'after' | 'nearest';

/** A request to play another part of the media. */
export interface SeekEvent {
  /** Tells it from other events. */
  readonly type: 'seek';
  /** The unit of `start` and `stop`. */
  readonly format: Format;
  /** Where the part begins. */
  readonly start: number;
  /** Where the part ends, if before the media does. */
  readonly stop?: number;
  /** The speed; negative is backwards, from `stop` to `start`. */
  readonly rate: number;
  /** Throw away what is on its way, so that the new position shows at once. */
  readonly flush: boolean;
  /** Start at a keyframe near `start`, which is quick. Without it the seek is exact. */
  readonly snap?: Snap;
  /** End with `segment-done` in place of EOS, so that another seek can follow without a gap. */
  readonly segment?: boolean;
  /** Leave out all pictures but keyframes, for scanning at a high rate. */
  readonly keyframesOnly?: boolean;
  /** The same for every copy of one seek, and for the events that it causes. */
  readonly seqnum: number;
  /** Aborts when a flushing seek is on its way to take this one's place, so that work for this one is wasted. */
  readonly signal?: AbortSignal;
}

/** What the user did in a video window. Positions are in pixels of the picture. */
export type Navigation =
  | { readonly action: 'key-press' | 'key-release'; readonly key: string }
  | { readonly action: 'mouse-move'; readonly x: number; readonly y: number }
  | {
      readonly action: 'mouse-button-press' | 'mouse-button-release';
      readonly button: number;
      readonly x: number;
      readonly y: number;
    };

/** Events that travel against the data. The pipeline's `step` and `setRate` send the ones that end at the sinks. */
export type UpstreamEvent =
  | SeekEvent
  | { readonly type: 'reconfigure' }
  /** Only the streams with these ids are wanted. Those not yet being sent are needed from the stream time `position`. */
  | {
      readonly type: 'select-streams';
      readonly ids: readonly string[];
      readonly position?: number;
      readonly seqnum?: number;
    }
  /** Has live sources flush the pipeline, which starts running time again. */
  | { readonly type: 'flush'; readonly seqnum: number }
  | ({ readonly type: 'navigation' } & Navigation)
  /** Moves a paused sink on to a running time, or without one to its next buffer. It is refused at the end. */
  | { readonly type: 'step'; readonly until?: number }
  /** Asks sinks for another speed. One that can follow posts `instant-rate-request`. */
  | { readonly type: 'instant-rate-change'; readonly rate: number; readonly seqnum: number }
  /** Makes every sink change its speed at the same running time. An element upstream that takes it does so instead. */
  | { readonly type: 'instant-rate-sync'; readonly rate: number; readonly runningTime: number }
  /**
   * The buffer due at `runningTime` reached its sink `lateness` too late; negative is early. `proportion` is how long
   * buffers have lately taken to make, over how long they last, so above 1 upstream is too slow.
   */
  | { readonly type: 'qos'; readonly runningTime: number; readonly lateness: number; readonly proportion?: number }
  | DeclaredEvent<unknown, 'upstream'>
  | { readonly type: 'custom'; readonly structure: Structure };

/** Any event. */
export type PadEvent = DownstreamEvent | UpstreamEvent;

/** The event of one type. */
export type EventOf<T extends PadEvent['type']> = Extract<PadEvent, { type: T }>;

let lastSeqnum = 0;

/** A sequence number that no other event or message of this process has. */
export function nextSeqnum(): number {
  return ++lastSeqnum;
}

/** Whether an event goes downstream at once, past any data that waits. */
export function isOutOfBand(event: DownstreamEvent): event is DeclaredEvent<unknown, 'out-of-band'> {
  return event.type === 'declared' && event.delivery === 'out-of-band';
}
