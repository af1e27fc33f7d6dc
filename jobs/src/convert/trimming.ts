import { Caps, SECOND } from '@padlink/core';
import type { Element, MediaBuffer, MediaError, Probe, Registry, Segment, SinkPad } from '@padlink/core';
import { AudioTrim } from '@padlink/plugin-sdk';
import { codecOf } from '../run/codecs.js';
import type { OutputStream } from './options.js';
import type { Kind, Output, Plan, Track } from './plan.js';
import type { Step } from './steps.js';

const CUTTER = 'smartencoder';
/** The audio codecs that decode exactly after the few packets that a muxer keeps before a cut. */
const EDITABLE = ['aac', 'ac3', 'eac3'];

/** That only parts of the input are read. */
export interface Cut {
  /** How many. */
  readonly parts: number;
  /** Whether the job can start again, if a stream turns out to need encoding. */
  readonly canRetry: boolean;
}

/** The steps that cut the packets of a stream exactly, or else perhaps why there are none. */
interface Trim {
  readonly steps?: readonly Step[];
  readonly reason?: string;
}

/** Marks the samples after the end of the segment as padding, which an edit list then leaves out. */
function padding(rate: number): Probe {
  let segment: Segment | undefined;
  return {
    event: (event) => void (event.type === 'segment' && (segment = event.segment)),
    buffer: (packet: MediaBuffer) => {
      const { pts = 0, duration = 0 } = packet;
      const { start = 0, end = 0 } = AudioTrim.get(packet) ?? {};
      const over = Math.round(((pts + duration - (segment?.stop ?? Infinity)) * rate) / SECOND);
      if (over <= end) return;
      AudioTrim.set(packet, { start, end: over });
      packet.duration = duration - Math.round((over * SECOND) / rate);
    },
  };
}

function trimOfSound(caps: Caps, { format, destination }: Output, { parts, canRetry }: Cut): Trim {
  // A demuxer cuts plain samples itself.
  if (codecOf(caps) === 'pcm') return { steps: [] };
  const rate = caps.first.number('rate');
  const hasEdits = parts === 1 && canRetry && destination.isSeekable && format.keeps.includes('edit-list');
  return hasEdits && rate && EDITABLE.includes(codecOf(caps))
    ? { steps: [{ element: 'identity', probe: padding(rate) }] }
    : {};
}

function trimOfPictures(caps: Caps, { format }: Output, { canRetry }: Cut, registry: Registry): Trim {
  const cutter = registry.get(CUTTER);
  if (!cutter) return {};
  if (!cutter.accepts(caps)) return { reason: `${codecOf(caps)} cannot be cut between its keyframes` };
  if (!format.keeps.includes('timing')) return { reason: 'this format cannot state the times of a cut' };
  if (!canRetry) return { reason: 'a copy may fail half-way, and a stream cannot be written again' };
  return { steps: [{ element: CUTTER }] };
}

/**
 * Changes a plan for a whole input into one for parts of it. Each copy is cut exactly, or else gives way to an encoding.
 * One that the options insist on stays as it is, for the muxer to hide or report what is too much.
 */
export function trimmed(plan: Plan, output: Output, cut: Cut, registry: Registry): Plan {
  const trim = (track: Track): Track => {
    const { type, caps = Caps.EMPTY } = track.stream;
    if (!track.isCopied || type === 'text' || output.options[`${type as Kind}Codec`] === 'copy') return track;
    const { steps, reason } = (type === 'audio' ? trimOfSound : trimOfPictures)(caps, output, cut, registry);
    if (reason) output.mended.set(track.index, reason);
    return { ...track, isCopied: steps !== undefined, lastSteps: [...track.lastSteps, ...(steps ?? [])] };
  };
  return { ...plan, tracks: plan.tracks.map(trim) };
}

/** Why a cutter has given up, if that is what this error says. */
export function whyUncut({ element = '', details }: MediaError): string | undefined {
  return element.includes(`/${CUTTER}`) && typeof details.reason === 'string' ? details.reason : undefined;
}

/** The element that cuts the stream which goes into `input`, if one does. */
export function cutterAt(input: SinkPad): Element | undefined {
  const element = input.peer?.element;
  return element?.factoryName === CUTTER ? element : undefined;
}

/** What a cutter has made of its stream. */
export function outcomeOf(cutter: Element): Partial<OutputStream> {
  const [copied, encodedFrames] = ['copied', 'encoded'].map((name) => Number(cutter.getProperty(name)));
  if (encodedFrames === 0) return {};
  return copied > 0
    ? { encoder: CUTTER, encodedFrames }
    : { copied: false, encoder: CUTTER, reason: 'no keyframe lies between the cuts' };
}
