import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Caps } from '@padlink/core';
import { nextSeqnum } from '@padlink/core/plugin';
import type { Feeder } from './feeder.js';
import { madeUpFeed, rawFormat } from './feeds.js';
import type { Chunk } from './feeds.js';
import { Broken, Untried } from './findings.js';
import type { Rule } from './findings.js';
import { checkLatency } from './latency.js';
import type { Observer } from './observer.js';
import type { Rig, Trial } from './rig.js';
import { checkTruncation } from './truncation.js';
import { Regions } from '../../meta/regions.js';
import { Transform } from '../../transform/transform.js';

export interface Check {
  readonly rule: Rule;
  /** What is being done, to follow "while". */
  readonly doing: string;
  readonly run: (trial: Trial) => Promise<void>;
}

/** How long a source may take over its first buffer before it counts as having none, in milliseconds. */
const SOURCE_TIMEOUT = 1000;

const whole = ({ feed }: Feeder): readonly Chunk[] => feed!.chunks;
const firstHalf = (feeder: Feeder): readonly Chunk[] => whole(feeder).slice(0, whole(feeder).length >> 1);
const isMadeUp = (rig: Rig): boolean => rig.feeders.every(({ feed }) => feed?.sample === undefined);
const sum = (rig: Rig, key: 'buffers' | 'bytes'): number => rig.observers.reduce((total, one) => total + one[key], 0);

/** Plays what is left of a stream, to its end. */
async function playOut(rig: Rig): Promise<void> {
  if (rig.feeders.length > 0) return rig.push(whole).then(() => rig.finish());
  const flowing = rig.until(() => rig.ended || sum(rig, 'buffers') > 0);
  if (!(await rig.race(flowing, Math.min(SOURCE_TIMEOUT, rig.subject.timeoutMs)))) throw new Untried('it gave no data');
  await rig.awaitEnd();
}

async function flush(rig: Rig): Promise<void> {
  await rig.send({ type: 'flush-start' });
  const started = rig.observers.every((observer) => observer.saw('flush-start'));
  await rig.send({ type: 'flush-stop', resetTime: true });
  if (!started || !rig.observers.every((observer) => observer.saw('flush-stop'))) {
    const lost = started ? 'flush-stop' : 'flush-start';
    throw new Broken('flush', `${lost} did not come out, so a seek would hang; pass on the events it does not use`);
  }
  await rig.announce();
}

async function restart(rig: Rig): Promise<void> {
  await rig.goTo('ready');
  await rig.start();
}

/**
 * Plays one stream twice, each time after `interrupt` has cut short another. If what came before shows in the output,
 * the element has not forgotten it.
 */
async function checkForgets(trial: Trial, rule: Rule, interrupt: (rig: Rig) => Promise<void>): Promise<void> {
  const play = (seed: number): Promise<string> =>
    trial(async (rig) => {
      await rig.start();
      const madeUp = isMadeUp(rig);
      if (madeUp) await rig.push(({ feed }) => madeUpFeed(feed!.caps, seed).chunks.slice(0, 5));
      else await rig.push(seed === 2 ? firstHalf : (feeder) => firstHalf(feeder).slice(0, 1));
      // An element with a task of its own must get to see that data, also if the task has just used up its time slice.
      await nextTurn();
      await interrupt(rig);
      await playOut(rig);
      if (rig.feeders.length === 0 || (rig.isSource && rule === 'flush')) return '';
      // A codec may rightly keep some state across a flush, so of a sample only the amount is compared.
      return rig.observers.map(({ digest, bytes }) => (madeUp ? digest : bytes)).join();
    });
  const first = await play(2);
  const second = await play(3);
  if (first === second) return;
  if (first !== (await play(2))) throw new Untried('its output differs from run to run, so it cannot be compared');
  const [event, method] = rule === 'flush' ? ['a flush', 'flush'] : ['a stop', 'stop'];
  throw new Broken(rule, `data from before ${event} shows in the output after it; forget it in \`${method}\``);
}

async function checkStreaming(rig: Rig): Promise<void> {
  await rig.start();
  await playOut(rig);
  if (rig.observers.length > 0 && sum(rig, 'buffers') === 0)
    rig.subject.findings.gaps.push('the rules for its output: it gave none');
}

/** Marks each picture with a region over all of it, which no way of moving pixels loses. */
async function checkMetadata(rig: Rig): Promise<void> {
  const [feeder] = rig.feeders;
  const caps = feeder?.feed?.caps.first;
  if (!(rig.element instanceof Transform) || caps?.name !== 'video/x-raw') return;
  const all = { x: 0, y: 0, width: caps.number('width') ?? 0, height: caps.number('height') ?? 0 };
  const labels: (string | undefined)[] = [];
  let count = 0;
  feeder.src.addProbe({ buffer: (buffer) => void (buffer.meta = { frame: String(count++), [Regions.name]: [all] }) });
  rig.element.srcPads[0].addProbe({ buffer: ({ meta }) => void labels.push(meta?.frame as string | undefined) });
  await rig.start();
  await playOut(rig);
  const dropped = rig.warnings.find(({ details }) => details.meta === Regions.name);
  if (dropped) throw new Broken('metadata', `${dropped.message}; say in \`mapPoint\` where a point of the input goes`);
  if (labels.length !== count || new Set(labels).size === count) return;
  const text =
    'frames came out with the metadata of others; keep their timestamps, or make each as `new MediaBuffer(bytes, itsInput)`';
  throw new Broken('metadata', text);
}

async function checkNewInput(rig: Rig): Promise<void> {
  if (rig.feeders.every(({ feed }) => feed?.segment.format === 'bytes')) return;
  if (!isMadeUp(rig)) throw new Untried('a sample has only one format');
  await rig.start();
  await rig.push(whole);
  const next = new Map<Feeder, readonly Chunk[]>();
  for (const feeder of rig.feeders) {
    const { caps: old, chunks } = feeder.feed!;
    const caps = rawFormat(feeder.fed.queryCaps().intersect(rig.subject.inputs[feeder.fed.name] ?? 'ANY'), old);
    const { pts = 0, duration = 0 } = chunks[chunks.length - 1];
    if (caps) feeder.src.store({ type: 'caps', caps });
    next.set(feeder, madeUpFeed(caps ?? old, 1, pts + duration).chunks);
  }
  await rig.push((feeder) => next.get(feeder) ?? []);
  await rig.finish();
}

async function checkNewOutput(rig: Rig): Promise<void> {
  const asked = new Map<Observer, { caps: Caps; at: number }>();
  const ask = (observer: Observer): void => {
    const current = observer.buffers === 2 ? observer.sink.caps : undefined;
    const caps = current && rawFormat(observer.watched.queryCaps(), current);
    if (!caps) return;
    asked.set(observer, { caps: (observer.accepted = caps), at: observer.buffers });
    void observer.sink.pushEvent({ type: 'reconfigure' });
  };
  for (const observer of rig.observers) observer.onBuffer = () => ask(observer);
  await rig.start();
  await playOut(rig);
  for (const [{ sink, buffers }, { caps, at }] of asked) {
    if (buffers < at + 4 || sink.caps?.canIntersect(caps)) continue;
    const text = `downstream changed to ${caps.summary()}, which it offers, but it kept to its old format; negotiate again when \`src.takeReconfigure()\` says so`;
    throw new Broken('renegotiation', text);
  }
}

async function checkSeeking(rig: Rig): Promise<void> {
  const [feeder] = rig.feeders;
  if (feeder && feeder.feed?.segment.format !== 'bytes') return;
  await rig.start();
  if (!rig.feeders.every((each) => each.offerFile())) return;
  await (feeder ? rig.awaitEnd() : playOut(rig));
  const [observer] = rig.observers;
  const format = observer?.sink.segment?.format ?? 'time';
  if (!observer?.sink.queryPeer({ type: 'seeking', format })?.seekable) return;
  const had = sum(rig, 'buffers');
  const seqnum = nextSeqnum();
  const seek = Promise.resolve(
    observer.sink.pushEvent({ type: 'seek', format, start: 0, rate: 1, flush: true, seqnum }),
  );
  const moved = await rig.within('seeking', 'a seek had not finished after %t', seek);
  if (rig.error) throw rig.error;
  if (!moved) throw new Broken('seeking', 'it says that it can seek, but refused a seek to the start');
  if (!observer.saw('flush-stop')) throw new Broken('seeking', 'a flushing seek sent no flush downstream');
  await rig.awaitEnd();
  if (sum(rig, 'buffers') < had) {
    const text = `it gave ${had} buffers, but ${sum(rig, 'buffers')} after a seek to the start; \`seekTo\` must reset all that reading depends on`;
    throw new Broken('seeking', text);
  }
}

/** What needs no input. */
export const STATE_CHECK: Check = {
  rule: 'states',
  doing: 'going through its states',
  run: (trial) =>
    trial(async (rig) => {
      const path = ['ready', 'null', 'paused', 'ready', 'playing', 'paused', 'playing', 'null', 'playing'] as const;
      for (const state of path) await rig.goTo(state);
    }),
};

/** If the first of these cannot be made, none can. */
export const STREAM_CHECKS: readonly Check[] = [
  {
    rule: 'streaming',
    doing: 'playing a stream',
    run: (trial) => trial(checkStreaming),
  },
  {
    rule: 'eos',
    doing: 'playing a stream with no data',
    run: (trial) =>
      trial(async (rig) => {
        if (rig.feeders.length === 0) return;
        await rig.start();
        // An error is a fair answer to an empty file.
        await rig
          .finish()
          .catch((error) => (rig.error?.domain === 'stream' ? undefined : Promise.reject(error as Error)));
      }),
  },
  {
    rule: 'flush',
    doing: 'playing on after a flush',
    run: (trial) => checkForgets(trial, 'flush', async (rig) => (rig.isSource ? undefined : flush(rig))),
  },
  { rule: 'metadata', doing: 'passing metadata on', run: (trial) => trial(checkMetadata) },
  { rule: 'restart', doing: 'playing again after a stop', run: (trial) => checkForgets(trial, 'restart', restart) },
  {
    rule: 'renegotiation',
    doing: 'changing the format of its input',
    run: (trial) => trial(checkNewInput),
  },
  { rule: 'renegotiation', doing: 'changing the format of its output', run: (trial) => trial(checkNewOutput) },
  { rule: 'seeking', doing: 'seeking', run: (trial) => trial(checkSeeking) },
  { rule: 'truncation', doing: 'playing a file that is cut off', run: checkTruncation },
  { rule: 'latency', doing: 'playing a live stream', run: checkLatency },
];
