// A launched pipeline that the application only runs may do so on another thread. Its elements here then stay as they
// were made. Any other use of it calls that run off and begins again here, which its sources and sinks must allow.
import type { Element } from '../graph/element.js';
import { Pipeline } from '../graph/pipeline.js';
import type { RunOptions, RunWarnings } from '../graph/pipeline.js';
import type { Launch } from '../launch/builder.js';
import { Front } from './front.js';
import { threadsFor } from './portability.js';

/** With this much to read, a run is worth the start of a thread. */
const LONG = 4 * 1024 * 1024;
/** So many short runs must have begun beside others before threads are started for them. */
const CROWD = 8;

/** The runs that could have left this thread and are under way on it, and how many short ones have begun beside another. */
let here = 0;
let crowded = 0;

function isEnd({ klass, padTemplates }: Element): boolean {
  return /Source|Sink/.test(klass) || new Set(padTemplates.map(({ direction }) => direction)).size === 1;
}

/** The bytes that a pipeline works through, if it can be run again from its start. */
function workOf({ descendants }: Pipeline): number | undefined {
  const work = descendants.reduce((sum, each) => sum + (each.repeatableWork ?? (isEnd(each) ? NaN : 0)), 0);
  return work > 0 ? work : undefined;
}

/** Lets a pipeline that has just been launched run elsewhere, if it can. */
export function letRoam(launch: Launch): Pipeline {
  const { pipeline, elements } = launch;
  const work = Object.getPrototypeOf(pipeline) === Pipeline.prototype ? workOf(pipeline) : undefined;
  if (work === undefined) return pipeline;
  const { runtime } = pipeline;
  const names = elements.map(({ name }) => name);
  const front = new Front(pipeline);
  const runHere = (options: RunOptions): Promise<RunWarnings> => {
    front.remove();
    here++;
    return pipeline.run(options).finally(() => here--);
  };
  front.members.run = async (options = {}) => {
    const isShort = work < LONG;
    const most = isShort && (here === 0 || ++crowded < CROWD) ? 0 : threadsFor(runtime);
    if (most === 0) return runHere(options);
    let stayed: Promise<RunWarnings> | undefined;
    front.members = {};
    front.touched = () => void (stayed = runHere(options)).catch(() => {});
    const { runAway } = await import('./absence.js');
    const trip = { ...launch, names, runtime, front, most, rivals: isShort ? here : undefined };
    return stayed ?? runAway(trip, options, () => runHere(options));
  };
  return pipeline;
}
