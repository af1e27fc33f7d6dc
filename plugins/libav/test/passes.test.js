import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Caps, createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const RATE = 25;
const ENCODERS = {
  'x264enc speed-preset=veryfast': (pass, bits) => ({ pass: `pass${pass}`, bitrate: bits / 1000 }),
  'x265enc speed-preset=ultrafast': (pass, bits) => ({ pass: `pass${pass}`, bitrate: bits / 1000 }),
  'vp8enc cpu-used=4': (pass, bits) => ({ multipassMode: pass, targetBitrate: bits }),
  'vp9enc cpu-used=5': (pass, bits) => ({ multipassMode: pass, targetBitrate: bits }),
};

/** Calm waves at first, and then busy ones, which a single pass cannot save its bits for. */
function pictureOf(index, count, side) {
  const ripples = index < count / 2 ? 2 : 12;
  return Uint8Array.from({ length: side * side * 1.5 }, (_, at) => {
    let level = 128;
    for (let n = 1; n <= ripples && at < side * side; n++) {
      const across = (at % side) * Math.cos(n) + (at / side) * Math.sin(n);
      level += (36 / n) * Math.sin((across * n + index * n * n) / 8);
    }
    return level;
  });
}

/** The bytes of each packet of one pass. Each of `sides` is a part with pictures of that size. */
async function encode(line, pass, file, { bits = 200_000, count = 6, sides = [64], more } = {}) {
  const properties = { ...ENCODERS[line](pass, bits), multipassCacheFile: file, ...more };
  const capsOf = (side) => `video/x-raw, format=I420, width=${side}, height=${side}, framerate=${RATE}/1`;
  const harness = await Harness.create(line, { runtime, properties, input: capsOf(sides[0]) });
  try {
    for (const [part, side] of sides.entries()) {
      await harness.pushEvent({ type: 'caps', caps: Caps.parse(capsOf(side)) });
      for (let i = 0; i < count; i++) {
        const times = { pts: ((part * count + i) * SECOND) / RATE, duration: SECOND / RATE };
        await harness.push(new MediaBuffer(pictureOf(i, count, side), times));
      }
    }
    return (await harness.end()).map(({ size }) => size);
  } finally {
    await harness.dispose();
  }
}

const sum = (sizes) => sizes.reduce((all, size) => all + size);

for (const line of Object.keys(ENCODERS)) {
  t.test(`the second pass of ${line} meets its bit rate, and spends it where the pictures are busy`, async (t) => {
    const folder = t.testdir();
    const name = `a b=c,'é;%d#${process.platform === 'win32' ? '' : ':qp=1\\"\n'}.log`;
    const count = 8 * RATE;
    for (const bits of [60_000, 100_000]) {
      await encode(line, 1, join(folder, name), { bits, count });
      const sizes = await encode(line, 2, join(folder, name), { bits, count });
      const ratio = sum(sizes) / bits;
      t.ok(Math.abs(ratio - 1) < (line.startsWith('vp') ? 0.02 : 0.06), `${ratio.toFixed(3)} of ${bits} bit/s`);
      t.ok(sum(sizes.slice(count / 2)) > 2 * sum(sizes.slice(0, count / 2)));
    }
    t.ok(readdirSync(folder).every((each) => each.startsWith(name)));
  });

  t.test(`${line} says what is wrong with its statistics`, async (t) => {
    const folder = t.testdir();
    const file = join(folder, 'stats');
    await t.rejects(encode(line, 2, file), { code: 'not-found', message: /statistics of the first pass.*stats/ });
    await t.rejects(encode(line, 1, join(file, 'below')), /cannot write the statistics/);
    await t.rejects(encode(line, 1, ''), /must name a file/);
    await encode(line, 1, file);
    await t.rejects(encode(line, 2, file, { sides: [96] }), /is of 64x64 pictures, but these are 96x96/);
    await t.rejects(encode(line, 2, file, { count: 7 }), /is of 6 pictures, but more have come/);
    if (line.startsWith('x'))
      await t.rejects(encode(line, 2, file, { more: { optionString: 'bframes=1:keyint=3' } }), /had other settings/);
    await t.rejects(encode(line, 2, file, { count: 5 }), /is of 6 pictures, but only 5 came/);
    for (const companion of readdirSync(folder).filter((name) => name !== 'stats')) {
      rmSync(join(folder, companion));
      await t.rejects(encode(line, 2, file), /a file beside it is gone/);
    }
    writeFileSync(file, 'null');
    await t.rejects(encode(line, 2, file), /is not from a finished first pass/);
  });

  t.test(`${line} makes two passes over pictures that change size`, async (t) => {
    const file = join(t.testdir(), 'stats');
    for (const pass of [1, 2]) t.equal((await encode(line, pass, file, { sides: [64, 96] })).length, 12);
  });
}
