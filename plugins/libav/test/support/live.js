// Plays live lines on a test clock that moves only while nothing runs, so that work takes no time and every delay is
// time for which an element held data. Takes the lines, and prints for each what `measure` gives.
import { createRuntime, MediaBuffer, MILLISECOND } from '@padlink/core';
import { TestClock } from '@padlink/plugin-sdk/testing';
import { createHook } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** The bytes by which a frame is known in a container. */
const TAIL = 8;

/** FFmpeg's calls that are under way on other threads. An addon's work has the type `generic`. */
const calls = new Set();
createHook({ init: (id, type) => type === 'generic' && calls.add(id), after: (id) => calls.delete(id) }).enable();

/** Resolves once no task waits for a turn, and nothing waits for a call, a file, a module or the demuxer's worker. */
async function settled() {
  const isBusy = (resource) => /Immediate|MessagePort|FSReq|CloseReq/.test(resource);
  do await nextTurn();
  while (calls.size > 0 || process.getActiveResourcesInfo().some(isBusy));
}

/**
 * Gives, in milliseconds, the `latency` that the sink `out` is told at the end, the longest `delay` of data, and by how
 * much data was `late` for the latency of its moment. After a muxer `mux`, data arrives with the last of its bytes.
 * An appsrc `text` is given one cue.
 */
async function measure(line) {
  const clock = new TestClock();
  const pipeline = await (await createRuntime({ clock })).launch(line);
  const [pad] = pipeline.get('out').sinkPads;
  const mux = line.includes('name=mux ') ? pipeline.get('mux') : undefined;
  const result = { count: 0, latency: 0, delay: 0, late: 0, problems: [] };
  let muxed = [];
  let hasEnded = false;
  const arrive = (time) => {
    const delay = (clock.now() - pipeline.baseTime - time) / MILLISECOND;
    result.latency = pad.queryPeer({ type: 'latency' }).min / MILLISECOND;
    result.delay = Math.max(result.delay, delay);
    result.late = Math.max(result.late, delay - result.latency);
    result.count++;
  };
  for (const input of mux?.sinkPads ?? [])
    input.peer.addProbe({
      buffer: ({ pts, data }) => void muxed.push({ pts, tail: Buffer.from(data.subarray(-TAIL)) }),
    });
  let previous = Buffer.alloc(0);
  pad.peer.addProbe({
    buffer({ pts, data }) {
      if (!mux) return void arrive(pad.segment.toRunningTime(pts));
      const bytes = Buffer.concat([previous, data]);
      previous = bytes.subarray(1 - TAIL);
      muxed = muxed.filter((frame) => !bytes.includes(frame.tail) || arrive(frame.pts));
    },
  });
  pipeline.bus.syncHandler = ({ type, error }) => {
    if (error) result.problems.push(error.message);
    hasEnded ||= type === 'eos' || type === 'error';
  };
  void pipeline.play();
  if (line.includes('name=text '))
    void pipeline.get('text').push(new MediaBuffer(Buffer.from('The only cue'), { pts: 0, duration: MILLISECOND }));
  for (await settled(); !hasEnded && clock.pending.length > 0; await settled()) await clock.crank();
  await pipeline.dispose();
  return result;
}

const results = [];
for (const line of process.argv.slice(2)) results.push(await measure(line));
console.log(JSON.stringify(results));
