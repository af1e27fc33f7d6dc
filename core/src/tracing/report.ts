import type { ElementStats, PipelineStats, Summary } from '../graph/stats.js';
import { MILLISECOND } from '../time/units.js';
import type { TracerName } from './settings.js';

const time = (nanoseconds: number): string => `${(nanoseconds / MILLISECOND).toFixed(3)} ms`;
const whole = (amount: number): string => String(Math.round(amount));
const spread = ({ mean, max }: Summary, show: (value: number) => string): string =>
  `mean ${show(mean)}, max ${show(max)}`;

const FINDINGS: Record<TracerName, (stats: ElementStats) => string | undefined> = {
  latency: ({ latency }) => latency && `${spread(latency, time)}, ${latency.count} buffers`,
  proctime: ({ proctime }) => proctime && `working ${time(proctime.working)}, waiting ${time(proctime.waiting)}`,
  queues: ({ level }) =>
    level &&
    `buffers ${spread(level.buffers, whole)}; bytes ${spread(level.bytes, whole)}; time ${spread(level.time, time)}`,
  leaks: ({ unreleased }) => (unreleased ? `${unreleased} native buffers were never released` : undefined),
};

/** What the tracers found, in a line for each element. */
export function reportOf(name: string, { elements }: PipelineStats, tracers: readonly TracerName[]): string[] {
  return tracers.flatMap((tracer) => {
    const rows = Object.entries(elements).flatMap(([path, stats]) => {
      const finding = FINDINGS[tracer](stats);
      return finding === undefined ? [] : `${tracer} ${name}/${path}: ${finding}`;
    });
    return rows.length > 0 ? rows : `${tracer} ${name}: none`;
  });
}
