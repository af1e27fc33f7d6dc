import { Caps, MediaError } from '@padlink/core';
import type { Element, Stream } from '@padlink/core';
import type { Pass } from '../run/job.js';
import { refusal } from '../run/options.js';
import { Reading } from '../run/reading.js';
import type { Input } from './conversion.js';
import { planOutput, type Output } from './plan.js';
import { CEILING_DB, soundStepsFor } from './sound.js';
import { capsStep, make, type Step } from './steps.js';

/** The loudness that a meter gives to silence. */
const GATE_LUFS = -70;
const CLOSE_ENOUGH = 0.2;
const MOST_PASSES = 6;

/** What one audio stream measures on its way to one output. */
interface Measure {
  readonly output: Output;
  readonly index: number;
  readonly integrated: number;
  readonly truePeak: number;
}

/** The mix that an encoder will be given which cannot take all the channels. */
function downmixFor({ caps }: Stream, { options }: Output, accepts: (caps: Caps) => boolean): Step[] {
  const channels = options.channels ?? caps?.first.number('channels');
  const stereo = [{ element: 'audioconvert' }, capsStep(Caps.of('audio/x-raw', { channels: 2 }))];
  return accepts(Caps.of('audio/x-raw', { channels })) ? [] : stereo;
}

/** Measures each audio stream of the outputs, with the gains that they have so far. */
async function measure(
  { job, source, spans }: Input,
  outputs: readonly Output[],
  share: Pass['share'],
): Promise<Measure[]> {
  const { runtime } = job;
  const meters = new Map<Element, Pick<Measure, 'output' | 'index'>>();
  const measures = new Map<Element, Measure>();
  const { pipeline, progress } = await Reading.open(source, {
    spans,
    async connect(found, reading) {
      if (reading.isLive) throw refusal('`loudness` must measure all of the input first, and this is live');
      const streams = found.map(({ stream }) => stream);
      const plans = outputs.map((output) => ({ output, ...planOutput(runtime.registry, output, streams, true) }));
      for (const [index, { stream, pad }] of found.entries()) {
        const users = plans.filter(
          ({ tracks }) => stream.type === 'audio' && tracks.some((track) => track.index === index),
        );
        if (users.length === 0) continue;
        const pads = await reading.fork(await reading.decode(pad), users.length);
        for (const [i, { output, encoders }] of users.entries()) {
          const steps = [
            ...soundStepsFor(stream, output.options, output.gains.get(index)),
            ...downmixFor(stream, output, (caps) => encoders.audio?.accepts(caps) ?? true),
            { element: 'audioconvert' },
          ];
          const meter = await runtime.make('avfilter_ebur128', { peak: 'true' });
          meters.set(meter, { output, index });
          const end = await reading.append(pads[i], ...steps.map((step) => make(runtime, step)), meter);
          end.link(await reading.drain());
        }
      }
    },
  });
  pipeline.bus.on('loudness', ({ source, integrated, truePeak = 0 }) => {
    const use = meters.get(source);
    if (use) measures.set(source, { ...use, integrated, truePeak });
  });
  await job.play(pipeline, { progress, share, isTrial: true });
  return [...measures.values()];
}

/**
 * Finds the gain that brings each audio stream of the outputs to their loudness. Where the peaks must then be held
 * down, that takes some loudness away again, so it measures anew until it is close.
 */
export async function findGains(
  input: Input,
  outputs: readonly Output[],
  share: Pass['share'],
  passes = 1,
): Promise<void> {
  const unsettled = new Set<Output>();
  for (const { output, index, integrated, truePeak } of await measure(input, outputs, share)) {
    const { loudness = 0 } = output.options;
    const { decibels = 0, isLimited = false } = output.gains.get(index) ?? {};
    const lack = loudness - integrated;
    const isSilent = !(integrated > GATE_LUFS);
    if (isLimited && Math.abs(lack) < CLOSE_ENOUGH) continue;
    if (isSilent || passes === MOST_PASSES) {
      const why = isSilent
        ? 'it is silent, or too short to measure'
        : `it reaches ${integrated.toFixed(1)} before it distorts`;
      input.job.warn(new MediaError('settings', `the sound cannot be brought to ${loudness} LUFS: ${why}`));
      continue;
    }
    const gain = { decibels: decibels + lack, isLimited: isLimited || truePeak + lack > CEILING_DB };
    output.gains.set(index, gain);
    if (gain.isLimited) unsettled.add(output);
  }
  if (unsettled.size > 0) await findGains(input, [...unsettled], share, passes + 1);
}
