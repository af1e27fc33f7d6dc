import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from '@padlink/core';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { padlink, SAMPLE } from '../../../test/support/command.js';

const runtime = await createRuntime();

t.test('each method turns a picture its way, also when changed while playing', async (t) => {
  const input = 'video/x-raw, format=GRAY8, width=3, height=2, framerate=1/1';
  const harness = await Harness.create('videoflip', { runtime, input });
  t.teardown(() => harness.dispose());
  const expected = {
    none: 'abc def',
    clockwise: 'da eb fc',
    'rotate-180': 'fed cba',
    counterclockwise: 'cf be ad',
    'horizontal-flip': 'cba fed',
    'vertical-flip': 'def abc',
    'upper-left-diagonal': 'ad be cf',
    'upper-right-diagonal': 'fc eb da',
  };
  for (const [method, rows] of Object.entries(expected)) {
    harness.element.set({ method });
    await harness.push(Buffer.from('abc\0def\0'));
    t.equal(
      String((await harness.pull()).data)
        .replace(/\0+/g, ' ')
        .trim(),
      rows,
      method,
    );
    t.equal(harness.caps.first.number('width'), rows.indexOf(' '));
  }
});

t.test("a camera's packed format is turned too, and video-direction sets the method", async (t) => {
  const input = 'video/x-raw, format=YUY2, width=4, height=2, framerate=1/1';
  const harness = await Harness.create('videoflip video-direction=horiz', { runtime, input });
  t.teardown(() => harness.dispose());
  const turned = async () => (await harness.push(Buffer.from('a1b2c3d4e5f6g7h8')), String((await harness.pull()).data));
  t.same([await turned(), harness.element.method], ['d3c4b1a2h7g8f5e6', 'horizontal-flip']);
  harness.element.set({ method: 'clockwise' });
  t.same([await turned(), harness.element.videoDirection], ['e5a6f5b6g7c8h7d8', '90r']);
});

t.test('playbin shows a phone video upright', async (t) => {
  const file = readFileSync(SAMPLE);
  const matrix = file.indexOf('tkhd') + 44;
  [0, 1, 0, -1, 0].forEach((value, index) => file.writeInt32BE(value << 16, matrix + 4 * index));
  const turned = join(t.testdir({ 'turned.mp4': file }), 'turned.mp4');
  const play = (path, sink) =>
    padlink(['play', '-q', '--end', '0.2', '--audio-sink', 'fakesink', '--video-sink', sink, path]);
  const [shown, expected] = [await play(turned, 'fdsink'), await play(SAMPLE, 'videoflip method=clockwise ! fdsink')];
  t.same([shown.bytes.length, shown.bytes.equals(expected.bytes)], [5 * (272 * 480 + 2 * 136 * 240), true]);
});
