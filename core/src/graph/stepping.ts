import { MediaError } from '../support/errors.js';
import { leadSink } from './aggregation.js';
import type { Bin } from './bin.js';
import type { Element } from './element.js';

/** How far to step: frames of the picture (samples, if there is only sound), or nanoseconds of running time. */
export type StepAmount = { readonly frames: number } | { readonly time: number };

/** Moves the paused sinks of a bin on together, and returns the running time that they have reached. */
export async function stepSinks(
  bin: Bin,
  amount: StepAmount,
  from: number,
  signal: AbortSignal,
): Promise<{ runningTime: number; eos: boolean }> {
  const sinks = bin.descendants.filter((element) => element.isSink && !('children' in element));
  const lead = leadSink(sinks);
  const reached = (): number | undefined => lead?.query({ type: 'running-time' });
  const advance = async (elements: Element[], until?: number): Promise<boolean> =>
    !signal.aborted &&
    (await Promise.all(elements.map(async (sink) => sink.sendEvent({ type: 'step', until })))).includes(true);
  if (!lead || reached() === undefined) throw new MediaError('seek', 'this media has no timestamps to step by');
  const isSound = lead.sinkPads[0]?.caps?.first.name.startsWith('audio/');
  const time =
    'time' in amount
      ? amount.time
      : isSound
        ? lead.query({ type: 'convert', value: amount.frames, from: 'frames', to: 'time' })
        : undefined;
  if (time !== undefined) {
    const eos = !(await advance(sinks, from + time));
    return { runningTime: eos ? Math.max(from, reached() ?? from) : from + time, eos };
  }
  // Frame by frame, so that the other streams keep up and no queue between them fills.
  const others = sinks.filter((sink) => sink !== lead);
  const frames = 'frames' in amount ? amount.frames : 0;
  for (let done = 0; done < frames; done++) {
    if (!(await advance([lead]))) return { runningTime: reached() ?? from, eos: true };
    await advance(others, reached() ?? from);
  }
  return { runningTime: reached() ?? from, eos: false };
}
