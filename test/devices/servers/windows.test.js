import assert from 'node:assert/strict';
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { sdl } from '../../../plugins/sdl/test/support.js';
import { eventually, folder, launch, nextError, runtime, startDisplay, startServer } from './support.js';

const [WIDTH, HEIGHT] = [320, 240];
const x11 = await startDisplay(folder, WIDTH, HEIGHT);
// Debian's SDL needs a compositor with input devices, which weston has only on a screen of another Xvfb's.
const beneath = await startDisplay(mkdtempSync(join(folder, 'weston-')), WIDTH, HEIGHT);
const startWeston = (backend, socket) => {
  const args = `--backend=${backend}-backend.so --socket=${socket} --use-pixman --no-config --idle-time=0`;
  return startServer('weston', `${args} --width=${WIDTH} --height=${HEIGHT}`.split(' '), socket, {
    DISPLAY: beneath.name,
  });
};
const stopWeston = await startWeston('x11', 'screen');
after(() => stopWeston().then(() => Promise.all([x11.stop(), beneath.stop()])));

const picture = (pattern, width = WIDTH, height = HEIGHT) =>
  `videotestsrc pattern=${pattern} ! video/x-raw, format=I420, width=${width}, height=${height}`;
/** The nearest pure colour, since each way to draw rounds YUV in its own way. */
const pure = (colour) => colour.map((value) => (value > 245 ? 1 : value < 10 ? 0 : '?')).join('');
const at = (screen, ...points) => points.map((point) => pure(screen(...point)));

const driver = sdl.func('const char *SDL_GetCurrentVideoDriver()');
const hasOpenGl = () => sdl.func('void *SDL_GL_GetCurrentContext()')() !== null;

function setEnvironment(t, variables) {
  Object.assign(process.env, variables);
  t.after(() => Object.keys(variables).forEach((name) => delete process.env[name]));
}

test('the X11 sinks show on the display that they are given, whatever driver the environment names', async (t) => {
  setEnvironment(t, { SDL_VIDEODRIVER: 'wayland', WAYLAND_DISPLAY: 'screen' });
  for (const [sink, pattern, colour] of [
    ['ximagesink', 'red', '100'],
    ['xvimagesink', 'blue', '001'],
  ]) {
    const pipeline = await launch(t, `${picture(pattern)} ! ${sink} display=${x11.name}`);
    await pipeline.pause();
    await eventually(() => at(x11.screenshot(), [2, 2], [317, 237]), [colour, colour], sink);
    assert.deepEqual([driver(), hasOpenGl(), process.env.DISPLAY], ['x11', false, undefined]);
    await pipeline.dispose();
  }
  await (await launch(t, `${picture('red')} ! sdlvideosink`)).setState('ready');
  assert.equal(driver(), 'wayland', 'the environment still counts for the next sink');
});

test('glimagesink draws with OpenGL, also where that is emulated', async (t) => {
  setEnvironment(t, { DISPLAY: x11.name });
  await (await launch(t, `${picture('green')} ! glimagesink`)).pause();
  await eventually(() => at(x11.screenshot(), [2, 2], [317, 237]), ['010', '010']);
  assert.ok(hasOpenGl());
});

test('waylandsink shows a window though there is an X server too, and fills the screen when told', async (t) => {
  setEnvironment(t, { DISPLAY: x11.name });
  const pipeline = await launch(t, `${picture('red', 60, 60)} ! waylandsink name=out display=screen`);
  await pipeline.pause();
  const redPixels = (screen) =>
    Array.from({ length: WIDTH * HEIGHT }, (_, i) => pure(screen(i % WIDTH, Math.floor(i / WIDTH)))).filter(
      (colour) => colour === '100',
    ).length;
  await eventually(() => redPixels(beneath.screenshot()), 60 * 60);
  pipeline.get('out').set({ fullscreen: true });
  await eventually(
    () => at(beneath.screenshot(), [20, 120], [45, 2], [275, 237], [300, 120]),
    ['000', '100', '100', '000'],
  );
});

test('a second sink shares the display of the first, or says why it cannot', async (t) => {
  const open = async (sink) => (await launch(t, `${picture('red')} ! ${sink}`)).setState('ready');
  await open(`ximagesink display=${x11.name}`);
  await open(`xvimagesink display=${x11.name}`);
  const message = new RegExp(`already shows video on x11 ${x11.name}, and SDL has one display at a time`);
  await assert.rejects(open('waylandsink display=screen'), { code: 'busy', message });
  await assert.rejects(open(`ximagesink display=${x11.name}.0`), { code: 'busy', message });
});

test('a sink whose system is absent fails, and takes no other', async (t) => {
  const open = async (sink) => (await launch(t, `${picture('red')} ! ${sink}`)).setState('ready');
  setEnvironment(t, { WAYLAND_DISPLAY: 'screen' });
  await assert.rejects(open('ximagesink'), { code: 'not-found', message: /cannot open the X11 display .*set DISPLAY/ });
  setEnvironment(t, { DISPLAY: x11.name });
  await assert.rejects(open('waylandsink display=absent'), { code: 'not-found', message: /Wayland display "absent"/ });
  assert.equal(driver(), null);
});

test('a compositor with no input devices, which crashes SDL before 2.30, is an error there', async (t) => {
  t.after(await startWeston('headless', 'bare'));
  setEnvironment(t, { WAYLAND_DISPLAY: 'bare' });
  const version = new Uint8Array(3);
  sdl.func('void SDL_GetVersion(void *)')(version);
  for (const sink of ['waylandsink', 'sdlvideosink']) {
    const pipeline = await runtime.launch(`${picture('red')} ! ${sink}`);
    const paused = pipeline.pause().finally(() => pipeline.dispose());
    await (version[1] >= 30 ? paused : assert.rejects(paused, { message: /"bare" has no keyboard or mouse/ }));
  }
});

test('no automatic element chooses a sink or source that insists on one system', () => {
  const chosen = runtime.registry.find({ klass: 'Device', minRank: 'MARGINAL' }).map(({ name }) => name);
  assert.deepEqual(chosen.sort(), ['alsasink', 'alsasrc', 'sdlaudiosink', 'sdlvideosink', 'v4l2src']);
});

test('a compositor that goes away is an error', async (t) => {
  const pipeline = await launch(t, `${picture('red', 60, 60)} ! waylandsink display=screen`);
  await pipeline.play();
  const failed = nextError(pipeline);
  await stopWeston();
  assert.equal((await failed).code, 'not-found');
});
