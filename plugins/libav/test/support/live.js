// Plays live lines on a test clock that moves only while nothing runs, so that work takes no time and every delay is
// time for which an element held data. Takes the lines, and prints for each what `measure` gives.
import { createRuntime, MILLISECOND } from '@padlink/core';
import { TestClock } from '@padlink/plugin-sdk/testing';

/** The bytes by which a frame is known in a container. */
const TAIL = 8;

/** Resolves once the event loop is empty, which it is not while FFmpeg works on another thread. */
const settled = () => new Promise((resolve) => process.once('beforeExit', () => setImmediate(resolve)));

/**
 * Gives, in milliseconds, the `latency` that the sink `out` is told at the end, the longest `delay` of data, and by how
 * much data was `late` for the latency of its moment. After a muxer `mux`, data arrives with the last of its bytes.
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
  for (await settled(); !hasEnded && clock.pending.length > 0; await settled()) await clock.crank();
  await pipeline.dispose();
  return result;
}

const results = [];
for (const line of process.argv.slice(2)) results.push(await measure(line));
console.log(JSON.stringify(results));
