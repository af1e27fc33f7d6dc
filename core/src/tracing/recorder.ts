import { EVENT, PULL, PUSH, QUERY, STEP } from '../flow/trace-points.js';
import { STATE } from '../graph/element.js';
import type { Element } from '../graph/element.js';
import type { Pipeline } from '../graph/pipeline.js';
import type { Outcome, TracePoint } from '../support/channels.js';
import { describeEvent, pathOf } from './describe.js';
import { levelsAt } from './queues.js';
import { TraceFile } from './trace-file.js';
import { AUTOPLUG } from './trace-points.js';
import { now, Watcher } from './watcher.js';

/** How a call shows in the viewer. */
interface Slice {
  readonly name: string;
  readonly args?: object;
}

const PLACE = { pid: process.pid, tid: 1 };

const microseconds = (): number => Math.round(now()) / 1000;

/** Turns calls into trace events: a slice for the time on the thread, and an async span for any wait after it. */
export class TraceRecorder extends Watcher {
  readonly #file: TraceFile;
  #lastId = 0;

  constructor(pipeline: Pipeline, path: string) {
    super(pipeline);
    this.#file = new TraceFile(path, (problem) => pipeline.postWarning(problem));
    this.#file.add({ ...PLACE, ph: 'M', name: 'thread_name', args: { name: pipeline.name } });
  }

  protected subscribe(): (() => void)[] {
    const ofElement = (element: Element | undefined, args?: object): Slice | false =>
      this.measures(element) && { name: element.name, args };
    return [
      this.#record('push', PUSH, ({ pad, buffer: { pts, size } }) =>
        ofElement(pad.peer?.element, { from: pathOf(pad), pts, size }),
      ),
      this.#record('pull', PULL, ({ pad, offset, size }) => ofElement(pad.element, { offset, size })),
      this.#record('step', STEP, ({ element }) => ofElement(element)),
      this.#record(
        'event',
        EVENT,
        ({ pad, event }) =>
          this.measures(pad.element) && {
            name: `${pad.toString()} ${event.type}`,
            args: { event: describeEvent(event) },
          },
      ),
      this.#record(
        'query',
        QUERY,
        ({ pad, query }) => this.measures(pad.element) && { name: `${pad.toString()} ${query.type}?` },
      ),
      this.#record(
        'state',
        STATE,
        ({ element, transition }) => this.covers(element) && { name: `${element.name} ${transition}` },
      ),
      this.#record(
        'autoplug',
        AUTOPLUG,
        ({ bin, caps, klass }) =>
          this.covers(bin) && { name: `autoplug ${caps.first.name}`, args: { klass, caps: caps.summary() } },
      ),
      PUSH.subscribe({
        end: ({ pad }) => {
          for (const { element, level } of this.covers(pad.element) ? levelsAt(pad) : [])
            this.#file.add({
              ...PLACE,
              ph: 'C',
              name: element.name,
              ts: microseconds(),
              args: { buffers: level.buffers },
            });
        },
      }),
      () => this.#file.close(),
    ];
  }

  #record<Context extends object>(
    cat: string,
    point: TracePoint<Context, unknown>,
    sliceOf: (context: Context) => Slice | false,
  ): () => void {
    const open = new WeakMap<Context, Slice & { ts: number }>();
    const end = (context: Context & Outcome<unknown>): void => {
      const slice = open.get(context);
      if (!slice) return;
      const ended = microseconds();
      this.#file.add({ ...PLACE, ...slice, cat, ph: 'X', dur: Math.round(1000 * (ended - slice.ts)) / 1000 });
      slice.ts = ended;
    };
    const done = (context: Context & Outcome<unknown>): void => {
      const slice = context.pending ? open.get(context) : undefined;
      if (!slice) return;
      const wait = { ...PLACE, cat, name: slice.name, id: ++this.#lastId };
      this.#file.add({ ...wait, ph: 'b', ts: slice.ts });
      this.#file.add({ ...wait, ph: 'e', ts: microseconds() });
    };
    const start = (context: Context): void => {
      const slice = sliceOf(context);
      if (slice) open.set(context, { ...slice, ts: microseconds() });
    };
    return point.subscribe({ start, end, done });
  }
}
