// vivid's outputs /dev/video2 and /dev/video3 can be looped to the HDMI inputs of /dev/video0 and /dev/video1.
// QEMU's display is 320x240, and no desktop uses it.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { setTimeout as nextLook } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { setFlagsFromString } from 'node:v8';
import { MediaBuffer, SECOND } from 'padlink';
import { VideoInfo } from 'padlink/sdk';
import { deviceRuntime, heldDevices, plug, screenshot, unplug } from './support.js';

// Under emulation the optimizing compiler costs more than it saves, and so does Mesa's.
setFlagsFromString('--no-opt');
process.env.GALLIUM_DRIVER = 'softpipe';

const runtime = await deviceRuntime();
const ctl = (number, ...args) => execFileSync('v4l2-ctl', ['-d', number, ...args], { stdio: 'pipe' });

/** A pipeline that plays the frames given to `send`, each of which may have another format. */
async function player(t, sink) {
  const pipeline = await runtime.launch(`appsrc name=in format=time ! ${sink} name=out sync=false`);
  t.after(() => pipeline.dispose());
  const source = pipeline.get('in');
  let pts = 0;
  const send = (info, bytes) =>
    source.set({ caps: info.toCaps() }).push(new MediaBuffer(bytes, { pts: (pts += SECOND) }));
  return { pipeline, source, send };
}

/** Looks until it sees what is expected, since a device shows a frame some time after it has taken it. */
async function eventually(look, expected, what) {
  for (let looks = 0; looks < 30; looks++) {
    await nextLook(500);
    if (isDeepStrictEqual(await look(), expected)) return;
  }
  assert.deepEqual(await look(), expected, what);
}

test('kmssink fills the screen, from the first frame on, and gives it back', async (t) => {
  const { pipeline, send } = await player(t, 'kmssink');
  const square = new VideoInfo({ format: 'RGB', width: 4, height: 4 });
  const look = async () => {
    const at = await screenshot();
    return [at(20, 120), at(50, 10), at(270, 230), at(300, 120)].map(String);
  };
  const paused = pipeline.pause();
  await send(square, Buffer.alloc(square.size, Buffer.of(200, 30, 40)));
  await paused;
  await eventually(look, ['0,0,0', '200,30,40', '200,30,40', '0,0,0'], 'the preroll frame, between bars');
  await pipeline.play();
  const wide = new VideoInfo({ format: 'BGRx', width: 4, height: 3 });
  await send(wide, Buffer.alloc(wide.size, Buffer.of(220, 50, 40, 0)));
  await eventually(look, Array(4).fill('40,50,220'));
  await pipeline.dispose();
  assert.deepEqual(heldDevices('/dev/dri'), []);
});

/** Sends a frame in each format, and compares what `v4l2-ctl` captures at the other end of the loop. */
async function loop(t, [input, output], formats) {
  const standard = '--set-dv-bt-timings=index=0';
  ctl(output, standard);
  ctl(input, '--set-input=1', standard, '--set-ctrl=loop_video=1,osd_text_mode=2');
  const { pipeline, send } = await player(t, `v4l2sink device=/dev/video${output}`);
  const playing = pipeline.play();
  for (const [format, code, more = ''] of formats) {
    const info = new VideoInfo({ format, width: 640, height: 480 });
    const shape = `width=640,height=480,pixelformat=${code}`;
    const frame = Buffer.alloc(info.size, randomBytes(1021));
    if (more) ctl(output, `--set-fmt-video-out=${shape},${more}`);
    await send(info, frame);
    await playing;
    const captured = () =>
      ctl(input, `--set-fmt-video=${shape}`, '--stream-mmap=2', '--stream-count=1', '--stream-to=-');
    await eventually(() => captured().equals(frame), true, `${format} comes back unchanged`);
  }
  return pipeline;
}

test('v4l2sink shows each frame unchanged, also with padded rows and through changes of format', async (t) => {
  await loop(
    t,
    ['0', '2'],
    [
      ['I420', 'YU12', 'bytesperline=1024'],
      ['YUY2', 'YUYV'],
    ],
  );
  // Y444 is only there as three buffers to a frame.
  await loop(t, ['1', '3'], [['Y444', 'YM24']]);
});

test('v4l2sink tells the driver the colours and controls, and warns of colours that it does not take', async (t) => {
  // vivid lets colours be chosen only for a television's timings.
  ctl('2', '--set-dv-bt-timings=index=7');
  const caps = 'video/x-raw, format=NV12, width=320, height=180, colorimetry=bt2020';
  const line = `videotestsrc pattern=black num-buffers=8 ! capsfilter name=filter caps="${caps}" ! v4l2sink name=out device=/dev/video2 extra-controls=volume=7`;
  const pipeline = await runtime.launch(`${line} max-lateness=-1`);
  t.after(() => pipeline.dispose());
  const warnings = [];
  pipeline.bus.on('warning', ({ error }) => warnings.push(error.message));
  await pipeline.run();
  const state = String(ctl('2', '--get-fmt-video-out', '--get-ctrl=volume'));
  assert.match(state, /volume: 7[^]*320\/180[^]*Colorspace *: BT.2020/);
  assert.deepEqual(warnings, []);
  pipeline.get('filter').set({ caps: caps.replace('bt2020', '1:3:5:1') });
  await pipeline.run();
  assert.match(String(warnings), /takes colours of 1:3:5:1 for bt709/);
  assert.deepEqual(heldDevices('/dev/video'), []);
});

test('v4l2sink names what is wrong with a device or a frame', async (t) => {
  const small = new VideoInfo({ format: 'YUY2', width: 320, height: 180 });
  const failure = async (words, frame = Buffer.alloc(small.size)) => {
    const { pipeline, source, send } = await player(t, `v4l2sink ${words}`);
    const ran = pipeline.run();
    void send(small, frame).then(
      () => source.end(),
      () => {},
    );
    return ran;
  };
  await assert.rejects(failure('device=/dev/video0'), { code: 'open', message: /video0: it puts out no video/ });
  await assert.rejects(failure('device=/dev/video9'), { code: 'not-found', message: /video9: there is no such/ });
  await assert.rejects(failure('device=/dev/video2', Buffer.alloc(9)), {
    code: 'corrupt',
    message: /115200 bytes, not 9/,
  });

  const { pipeline, send } = await player(t, 'v4l2sink device=/dev/video2');
  const playing = pipeline.play();
  await send(small, Buffer.alloc(small.size));
  await playing;
  await assert.rejects(failure('device=/dev/video2'), { code: 'busy', message: /that writes to it/ });

  const failed = new Promise((resolve) => pipeline.bus.on('error', ({ error }) => resolve(error)));
  unplug('vivid');
  // This also undoes the loops, for the tests of cameras.
  t.after(() => plug('vivid'));
  await send(small, Buffer.alloc(small.size)).catch(() => {});
  assert.match((await failed).message, /cannot write to \/dev\/video2 \(vivid\): it has been unplugged/);
  assert.deepEqual(heldDevices('/dev/video'), []);
});
