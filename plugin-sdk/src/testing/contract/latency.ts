// The rule for live latency. Time is read from timestamps and a test clock, so the speed of the machine plays no part.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MILLISECOND } from '@padlink/core';
import type { Latency, MediaBuffer, Segment } from '@padlink/core';
import { TestClock } from '@padlink/core/plugin';
import type { Feeder } from './feeder.js';
import { madeUpFeed } from './feeds.js';
import type { Chunk } from './feeds.js';
import { Broken } from './findings.js';
import type { Observer } from './observer.js';
import type { Rig, Trial } from './rig.js';

/** What the feeders answer. */
const UPSTREAM: Latency = { live: true, min: 40 * MILLISECOND, max: Infinity };
/** Containers round timestamps to the millisecond. */
const ROUNDING = 2 * MILLISECOND;
/** Made-up input must outlast the look-ahead of an encoder, which may know its latency only from its first packet. */
const LIVE_CHUNKS = 100;

/** A chunk, and the running time at which a live source would have stamped it. */
interface Arrival {
  readonly chunk: Chunk;
  readonly time: number;
}

/** What one source pad did in a live stream. */
interface Output {
  /** The running time of each buffer, and how far the input had then gone beyond that. */
  readonly buffers: { readonly time: number; readonly held: number }[];
  /** The most that the pad ever added to the latency. */
  reported: number;
  /** The latency that a pipeline would be going by, since it asks again only at a `latency` message. */
  known: number | undefined;
  /** A latency that the pad has answered since, without such a message. */
  unannounced: number | undefined;
  isLive: boolean;
}

const ms = (time: number): string => `${Math.round(time / MILLISECOND)} ms`;

function latencyAt({ sink }: Observer): Latency | undefined {
  return sink.queryPeer({ type: 'latency' });
}

/** What lies before its segment, as an encoder's priming does, is due when the segment starts. */
function runningTimeOf(time: number | undefined, segment: Segment | undefined): number | undefined {
  if (time === undefined || segment?.format !== 'time') return undefined;
  return segment.toRunningTime(Math.max(time, segment.start));
}

/** A packet arrives by its DTS, and before any later one is shown. Bytes tell no time, and arrive at `-Infinity`. */
function arrivalsOf({ feed }: Feeder): Arrival[] {
  const { caps, segment, sample, chunks } = feed!;
  const arrivals: Arrival[] = [];
  let time = Infinity;
  for (const chunk of (sample ? chunks : madeUpFeed(caps, 1, 0, LIVE_CHUNKS).chunks).toReversed()) {
    for (const stamp of [chunk.dts, chunk.pts]) time = Math.min(time, runningTimeOf(stamp, segment) ?? Infinity);
    arrivals.push({ chunk, time: time === Infinity ? -Infinity : time });
  }
  return arrivals.reverse();
}

/** The input by which time is told. The others are given all their data as fast as the element takes it. */
function referenceOf({ feeders }: Rig): Feeder {
  return feeders.find(({ feed }) => !feed!.caps.first.name.startsWith('text/')) ?? feeders[0];
}

/** Plays live streams to their end. `playing` is called before any event, and `before` ahead of each reference chunk. */
async function playLive(rig: Rig, before: (time: number) => Promise<void> | void, playing?: () => void): Promise<void> {
  for (const feeder of rig.feeders) feeder.latency = UPSTREAM;
  await rig.goTo('playing');
  playing?.();
  await rig.announce();
  const reference = referenceOf(rig);
  const feed = async (feeder: Feeder): Promise<void> => {
    for (const { chunk, time } of arrivalsOf(feeder)) {
      if (feeder === reference) await before(time);
      const pushed = feeder.push([chunk]);
      // The other inputs wait for the reference, which may itself be waiting in `before`.
      const problem = 'it had not taken a live buffer after %t; a promise that it returned never settles';
      if ((await (feeder === reference ? rig.within('streaming', problem, pushed) : pushed)) !== 'ok') break;
    }
    void feeder.src.pushEvent({ type: 'eos' });
  };
  for (const other of rig.feeders) if (other !== reference) void feed(other);
  await feed(reference);
  await rig.awaitEnd();
}

/** Plays at full speed, and notes what each source pad gives and says. */
async function measure(rig: Rig): Promise<Map<string, Output>> {
  const outputs = new Map<string, Output>();
  let arrived = -Infinity;
  const ask = (observer: Observer): Output => {
    const { name } = observer.watched;
    const answer = latencyAt(observer);
    const min = answer?.live ? answer.min : undefined;
    const output = outputs.get(name) ?? {
      buffers: [],
      reported: -Infinity,
      known: min,
      unannounced: undefined,
      isLive: false,
    };
    outputs.set(name, output);
    output.reported = Math.max(output.reported, (min ?? -Infinity) - UPSTREAM.min);
    output.isLive = min !== undefined;
    // What an element holds may dwindle as it drains, when no sink has a use for the news.
    const isDraining = referenceOf(rig).src.stickyEvents.some(({ type }) => type === 'eos');
    if (!isDraining) output.unannounced = min === output.known ? undefined : min;
    return output;
  };
  const note = (observer: Observer, { pts }: MediaBuffer): void => {
    const time = runningTimeOf(pts, observer.sink.segment);
    const { buffers } = ask(observer);
    if (time !== undefined) buffers.push({ time, held: arrived - time });
  };
  rig.watch((observer) => (observer.onBuffer = (buffer) => note(observer, buffer)));
  rig.onLatency = () => {
    for (const output of rig.observers.map(ask)) {
      output.known = output.unannounced ?? output.known;
      output.unannounced = undefined;
    }
  };
  await playLive(
    rig,
    (time) => void (arrived = time),
    () => rig.observers.forEach(ask),
  );
  const active = rig.observers.filter(({ buffers }) => buffers > 0).map(({ watched }) => watched.name);
  return new Map([...outputs].filter(([name]) => active.includes(name)));
}

/**
 * Output that seemed late may only have been on its way from another thread or task. So the stream is played again, and
 * each chunk is kept back until all that is due before it has come out. What then never comes was waiting for input.
 */
async function confirm(rig: Rig, pad: string, first: Output, slack: number): Promise<void> {
  const { buffers } = first;
  let { reported } = first;
  let reached = -Infinity;
  let proven: number | undefined;
  rig.watch((observer) => {
    if (observer.watched.name !== pad) return;
    observer.onBuffer = ({ pts }) => {
      reached = Math.max(reached, runningTimeOf(pts, observer.sink.segment) ?? reached);
      reported = Math.max(reported, (latencyAt(observer)?.min ?? 0) - UPSTREAM.min);
    };
  });
  await playLive(rig, async (now) => {
    if (proven !== undefined) return;
    const due = Math.max(...buffers.map(({ time }) => time).filter((time) => time + reported + slack < now));
    const out = rig.until(() => reached >= due || rig.ended);
    if (!(await rig.race(out, rig.subject.timeoutMs))) proven = now - due;
  });
  // An encoder with threads of its own holds more in one run than in another, and says so once it has found out.
  if (proven === undefined || proven <= reported + slack) return;
  const most = Math.max(proven, ...buffers.map(({ held }) => held));
  const text = `it holds data back for up to ${ms(most)}, but ${pad} adds only ${ms(reported)} to the latency, so sinks would find its output late; override \`heldTime\` to return the nanoseconds that it holds`;
  throw new Broken('latency', text);
}

/** With no clock, an element with several inputs must see a chunk of each before it can tell which comes first. */
function slackOf(rig: Rig): number {
  const times = rig.feeders.length > 1 ? arrivalsOf(referenceOf(rig)).map(({ time }) => time) : [];
  return (
    ROUNDING +
    Math.max(
      0,
      ...times
        .slice(1)
        .map((time, index) => time - times[index])
        .filter(Number.isFinite),
    )
  );
}

function judgeAnswers(pad: string, { isLive, reported, known, unannounced }: Output): void {
  if (!isLive || reported < 0) {
    const fault = isLive ? "with less than upstream's latency" : 'as if the stream were not live';
    const text = `${pad} answers the latency query ${fault}; leave that query to the pad, and override \`heldTime\` to add to it`;
    throw new Broken('latency', text);
  }
  if (unannounced === undefined) return;
  const text = `the latency at ${pad} went from ${ms(known ?? 0)} to ${ms(unannounced)} with no \`latency\` message, so sinks keep to the old one; call \`announceHeldTime\` whenever \`heldTime\` changes`;
  throw new Broken('latency', text);
}

/** Plays a source on a test clock, which moves only to the times that are waited for. */
async function checkSource(rig: Rig): Promise<void> {
  const { element, pipeline } = rig;
  if (element.propertySpecs.some(({ name, readOnly }) => name === 'is-live' && !readOnly))
    element.set({ isLive: true });
  const clock = new TestClock();
  let known = 0;
  let breach: string | undefined;
  const judge = (observer: Observer, { pts }: MediaBuffer): void => {
    const answer = latencyAt(observer);
    const age = clock.now() - pipeline.baseTime - (runningTimeOf(pts, observer.sink.segment) ?? Infinity);
    if (!answer?.live) breach ??= 'it is live, but its answer to the latency query is not; override `live` of `Source`';
    else if (age > answer.min + ROUNDING)
      breach ??= `a buffer left ${ms(age)} after its timestamp, but it reports a latency of ${ms(answer.min)}; override \`latency\` to return at least that`;
    else if (age > known + ROUNDING)
      breach ??= `its latency went from ${ms(known)} to ${ms(answer.min)} with no \`latency\` message; post one whenever \`latency\` changes`;
  };
  rig.onLatency = () => (known = Math.max(0, ...rig.observers.map((observer) => latencyAt(observer)?.min ?? 0)));
  rig.watch((observer) => (observer.onBuffer = (buffer) => judge(observer, buffer)));
  pipeline.useClock(clock);
  await rig.goTo('ready');
  if (!element.live) return;
  await rig.goTo('paused');
  rig.onLatency();
  await rig.start();
  await rig.push(({ feed }) => feed!.chunks);
  let running = true;
  const crank = async (): Promise<void> => {
    while (running) {
      await clock.nextWait();
      // What the source is already doing comes first, in case the wait is only a timeout beside it.
      await nextTurn();
      if (running && clock.pending.length > 0) await clock.crank();
    }
  };
  void crank();
  await rig.awaitEnd().finally(() => (running = false));
  if (breach) throw new Broken('latency', breach);
}

/** Holds an element to the latency that it reports: as a live source, or with live sources before it. */
export async function checkLatency(trial: Trial): Promise<void> {
  const found = await trial(async (rig) => {
    if (rig.isSource) return void (await checkSource(rig));
    return rig.element.isSink ? undefined : { outputs: await measure(rig), slack: slackOf(rig) };
  });
  if (!found) return;
  for (const [pad, output] of found.outputs) {
    judgeAnswers(pad, output);
    if (output.buffers.some(({ held }) => held > output.reported + found.slack))
      await trial((rig) => confirm(rig, pad, output, found.slack));
  }
}
