import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { createRuntime, MediaBuffer, MILLISECOND, SECOND, Segment } from '@padlink/core';
import { rawVideoCaps, VideoInfo } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const INFO = new VideoInfo({ format: 'GRAY8', width: 320, height: 120 });
const PLAIN = { fontDesc: 'Sans 16px', autoResize: false };

/** The box around the pixels that are not `background`. */
function inkOf({ data }, background = 0) {
  const places = [...data.keys()].filter((at) => data[at] !== background);
  if (places.length === 0) return undefined;
  const [xs, ys] = [places.map((at) => at % INFO.width), places.map((at) => Math.floor(at / INFO.width))];
  const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), ys[0], ys.at(-1)];
  return { left, right, top, bottom, width: right - left + 1, lines: Math.ceil((bottom - top) / 19) };
}

async function overlay(t, properties = {}) {
  const harness = await Harness.create('textoverlay', {
    input: INFO.toCaps(),
    properties: { ...PLAIN, ...properties },
    runtime,
  });
  t.teardown(() => harness.dispose());
  const show = async (milliseconds = 0, background = 0) => {
    const times = { pts: milliseconds * MILLISECOND, duration: 40 * MILLISECOND };
    const bytes = Buffer.alloc(INFO.size, background);
    await harness.push(new MediaBuffer(bytes, times).share());
    assert.equal(inkOf({ data: bytes }, background), undefined, 'shared bytes are not drawn on');
    return inkOf(await harness.pull(), background);
  };
  const draw = (changes, background) => (harness.element.set(changes), show(0, background));
  return { harness, show, draw };
}

/** Links a pad to `text_sink` through which the test sends cues. */
async function withCues(t, properties) {
  const { harness, show } = await overlay(t, properties);
  const feeder = await runtime.make('identity');
  harness.pipeline.add(feeder);
  feeder.link(harness.element, { sinkPad: 'text_sink' });
  await feeder.syncStateWithParent();
  const [pad] = feeder.srcPads;
  pad.store({ type: 'stream-start', stream: { id: 'text', type: 'text' } });
  pad.store({ type: 'segment', segment: new Segment() });
  const cue = (text, from, length) =>
    pad.push(new MediaBuffer(Buffer.from(text), { pts: from * MILLISECOND, duration: length && length * MILLISECOND }));
  const linesAt = async (...times) => {
    const found = [];
    for (const time of times) found.push((await show(time))?.lines ?? 0);
    return found;
  };
  return { harness, pad, cue, linesAt };
}

t.test('pictures pass as they are while there is nothing to draw', async (t) => {
  const { harness } = await overlay(t);
  for (const changes of [{}, { text: ' \n' }, { text: 'x', silent: true }]) {
    const buffer = new MediaBuffer(Buffer.alloc(INFO.size));
    harness.element.set(changes);
    await harness.push(buffer);
    t.equal(await harness.pull(), buffer);
  }
});

t.test('text goes where the properties say, in the size that they say', async (t) => {
  const { draw } = await overlay(t, { text: 'HH', xpad: 10, ypad: 10 });
  const near = (ink, want) =>
    t.ok(
      Object.entries(want).every(([side, at]) => Math.abs(ink[side] - at) <= 4),
      JSON.stringify(ink),
    );
  near(await draw({}), { left: 149, right: 171, bottom: 106 });
  near(await draw({ halignment: 'left', valignment: 'top', deltax: 5 }), { left: 15, top: 13 });
  near(await draw({ halignment: 'right', valignment: 'center', deltax: 0 }), { right: 308, top: 54 });
  near(await draw({ halignment: 'position', valignment: 'position', xpos: 1, ypos: 0 }), { right: 319, top: 0 });
  near(await draw({ fontDesc: 'Sans 24' }), { width: 42 });
  near(await draw({ autoResize: true }), { width: 21 });
  const plain = await draw({ xpos: 0.5, ypos: 0.5 }, 128);
  const shaded = await draw({ shadedBackground: true }, 128);
  t.ok(shaded.left < plain.left - 2 && shaded.bottom > plain.bottom + 2);
});

t.test('long lines wrap inside the picture, with or without spaces', async (t) => {
  const { draw } = await overlay(t);
  for (const text of ['word '.repeat(12), 'W'.repeat(30)]) {
    const { left, right, lines } = await draw({ text });
    t.ok(left >= 20 && right <= 300 && lines === 2, text);
  }
  t.equal((await draw({ wrapMode: 'none' })).lines, 1);
});

t.test('text is never a command', async (t) => {
  const { draw } = await overlay(t, { wrapMode: 'none' });
  for (const text of ['{\\alpha&HFF&}x', 'a\\Nb\\hc\\', '<b></b>&amp;', "%{pts}':,;[x]", '\0[Events]\x1b'])
    t.ok(await draw({ text }).then(({ lines, width }) => lines === 1 && width > 4 * text.length), JSON.stringify(text));
  t.equal((await draw({ text: 'a\r\nDialogue: b', fontDesc: 'x,\n[Events] 16px' })).lines, 2);
});

t.test('every format is drawn on, and stays that format', async (t) => {
  for (const first of rawVideoCaps().normalize().structures) {
    const caps = `video/x-raw, format=${first.string('format')}, width=66, height=34`;
    const pipeline = await runtime.launch(
      `videotestsrc num-buffers=1 pattern=black ! videoconvert ! ${caps} ! textoverlay text=H font-desc=200 ypad=2 ! videoconvert ! video/x-raw, format=GRAY8 ! fakesink name=out`,
    );
    let pixels;
    pipeline.get('out').sinkPads[0].peer.addProbe({ buffer: ({ data }) => void (pixels = data) });
    await pipeline.run();
    t.ok(pixels[0] < 8 && Math.max(...pixels) > 240, caps);
  }
});

t.test('cues show for their time, together where they overlap', async (t) => {
  const { pad, cue, linesAt } = await withCues(t, { text: 'unused' });
  await cue('One', 100, 200);
  await cue('Two', 200, 200);
  await pad.pushEvent({ type: 'gap', pts: 400 * MILLISECOND, duration: 100 * MILLISECOND });
  await cue('Until the next', 500);
  await cue('', 900);
  await pad.pushEvent({ type: 'eos' });
  t.same(await linesAt(80, 100, 200, 300, 400, 500, 880, 900), [0, 1, 2, 1, 0, 1, 1, 0]);
});

t.test('cues go by running time, and a flush or another stream drops them', async (t) => {
  const { pad, cue, linesAt } = await withCues(t);
  await cue('Old', 0, 9000);
  await pad.pushEvent({ type: 'flush-start' });
  await pad.pushEvent({ type: 'flush-stop', resetTime: true });
  pad.store({ type: 'segment', segment: new Segment({ start: 5 * SECOND, rate: 2 }) });
  await cue('Began before', 4000, 1200);
  await cue('Long', 6000, 9000);
  t.same(await linesAt(0, 100, 500), [1, 0, 1]);
  pad.store({ type: 'stream-start', stream: { id: 'other', type: 'text' } });
  await pad.pushEvent({ type: 'gap', pts: 6 * SECOND });
  t.same(await linesAt(600), [0]);
});

t.test('the first picture waits for text that is about to start, but not for ever', async (t) => {
  const late = await withCues(t);
  const shown = late.linesAt(0);
  await late.cue('Just in time', 0, 100);
  t.same(await shown, [1]);
  t.same(await (await withCues(t)).linesAt(0, 40, 80), [0, 0, 0]);
});

t.test('a seek reaches the source of the text too', async (t) => {
  const { harness, pad } = await withCues(t);
  const seen = [];
  pad.addProbe({ upstreamEvent: ({ type }) => void seen.push(type) });
  await harness.sendUpstream({ type: 'seek', format: 'time', start: 0, rate: 1, flush: true, seqnum: 1 });
  t.same([seen, harness.upstreamEvents.at(-1).type], [['seek'], 'seek']);
});

t.test('with no fonts it says what to install', { skip: process.platform !== 'linux' }, async (t) => {
  const folder = t.testdir({ 'fonts.conf': '<fontconfig><cachedir>/dev/null</cachedir></fontconfig>' });
  const script = `const padlink = await (await import('@padlink/core')).createRuntime();
    await (await padlink.launch('videotestsrc num-buffers=1 ! textoverlay text=x ! fakesink')).run();`;
  const { stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script], {
    cwd: import.meta.dirname,
    env: { ...process.env, FONTCONFIG_FILE: `${folder}/fonts.conf` },
    encoding: 'utf8',
  });
  t.match(stderr, /has no fonts; install some.*fonts-dejavu-core/);
});
