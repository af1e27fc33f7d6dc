// Seeks about in a paused pipeline of padlink or GStreamer, and prints the median milliseconds until it has prerolled.
import { createRuntime } from '@padlink/core';
import { median } from '../tables.js';

const [engine, line, duration, accuracy] = process.argv.slice(2);
const SEEKS = 15;

const OPENERS = {
  async padlink() {
    const pipeline = await (await createRuntime()).launch(line);
    await pipeline.pause();
    return (time) => pipeline.seek(time, accuracy === 'exact' ? {} : { snap: 'before' });
  },

  async gstreamer() {
    const [PAUSED, TIME, SUCCESS, FOREVER] = [3, 3, 1, 2n ** 64n - 1n];
    const [FLUSH, ACCURATE, KEY_UNIT, SNAP_BEFORE] = [1, 2, 4, 32];
    const library = (await import('koffi')).default.load('libgstreamer-1.0.so.0');
    const call = (declaration, ...values) => library.func(declaration)(...values);
    const seek = library.func('int gst_element_seek_simple(void *, int, int, int64_t)');
    const wait = library.func('int gst_element_get_state(void *, void *, void *, uint64_t)');
    call('void gst_init(void *, void *)', null, null);
    const pipeline = call('void *gst_parse_launch(const char *, void *)', line, null);
    call('int gst_element_set_state(void *, int)', pipeline, PAUSED);
    wait(pipeline, null, null, FOREVER);
    const flags = FLUSH | (accuracy === 'exact' ? ACCURATE : KEY_UNIT | SNAP_BEFORE);
    return (time) => {
      if (!seek(pipeline, TIME, flags, time) || wait(pipeline, null, null, FOREVER) !== SUCCESS)
        throw new Error('GStreamer could not seek');
    };
  },
};

const seek = await OPENERS[engine]();
const times = [];
for (let index = 1; index <= SEEKS; index++) {
  const started = performance.now();
  // Steps of the golden ratio spread evenly, and go both ways.
  await seek(Math.round(((index * 0.618) % 1) * duration));
  times.push(performance.now() - started);
}
console.log(JSON.stringify({ milliseconds: median(times) }));
process.exit();
