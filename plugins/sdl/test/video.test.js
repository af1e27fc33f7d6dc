import { setTimeout as nextLook } from 'node:timers/promises';
import { createRuntime, Fraction, MediaBuffer, SECOND } from '@padlink/core';
import { VideoInfo } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import t from 'tap';
import { SdlVideoSink } from '../dist/index.js';
import { canRun, runScript, sdl, startDisplay } from './support.js';

/** Windows open at this size or shrink to it, and so fill the screen. */
const [WIDTH, HEIGHT] = [160, 120];
const COLOURS = [
  [200, 30, 40],
  [20, 210, 60],
  [40, 50, 220],
  [230, 230, 230],
];
const BLACK = [0, 0, 0];
const [BT601, BT709, BT2020] = [
  [0.299, 0.114],
  [0.2126, 0.0722],
  [0.2627, 0.0593],
];

function toYuv([r, g, b], [kr, kb], full) {
  const y = kr * r + (1 - kr - kb) * g + kb * b;
  const chroma = [(b - y) / (1 - kb), (r - y) / (1 - kr)].map((value) => 128 + (value / 2) * (full ? 1 : 224 / 255));
  return [full ? y : 16 + (y * 219) / 255, ...chroma].map(Math.round);
}

/** A frame with one colour in each quarter. */
function quarters(info, { colours = COLOURS, weights = BT601, full = false, pts = 0 } = {}) {
  const { format, width, height, planes } = info;
  const frame = Buffer.alloc(info.size);
  const at = (plane, x, y) => planes[plane].offset + y * planes[plane].stride + x;
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const colour = colours[(y < height / 2 ? 0 : 2) + (x < width / 2 ? 0 : 1)];
      const [luma, u, v] = toYuv(colour, weights, full);
      if (planes.length === 1) {
        const bytes = [...format].map((letter) => colour['RGB'.indexOf(letter)] ?? 0);
        frame.set(bytes, at(0, x * format.length, y));
        continue;
      }
      frame[at(0, x, y)] = luma;
      if (format === 'NV12') frame.set([u, v], at(1, x & ~1, y >> 1));
      else [frame[at(1, x >> 1, y >> 1)], frame[at(2, x >> 1, y >> 1)]] = format === 'YV12' ? [v, u] : [u, v];
    }
  }
  return new MediaBuffer(frame, { pts, duration: SECOND });
}

const video = (fields) => new VideoInfo({ format: 'I420', width: WIDTH, height: HEIGHT, ...fields });
const inQuarters = (colours = COLOURS) => colours.map((colour, i) => [40 + 80 * (i % 2), 30 + 60 * (i >> 1), colour]);

/** The X server and SDL's events are outside the process, so they are looked at until they have caught up. */
async function eventually(reached) {
  for (let looks = 0; looks < 20_000 && !reached(); looks++) await nextLook(5);
  return reached();
}

/** The ID and address of the only open window. */
function openWindow() {
  const fromId = sdl.func('void *SDL_GetWindowFromID(uint32_t)');
  const id = Array.from({ length: 1000 }, (_, index) => index).find((candidate) => fromId(candidate));
  return id && { id, address: fromId(id) };
}

if (canRun(t, { display: true })) {
  const folder = t.testdir();
  const display = await startDisplay(folder, WIDTH, HEIGHT);
  t.teardown(() => display.stop());
  Object.assign(process.env, { DISPLAY: display.name, XDG_RUNTIME_DIR: folder });
  const runtime = await createRuntime();

  const start = async (t, info) => {
    const harness = await Harness.create(SdlVideoSink, { input: info.toCaps(), runtime });
    t.teardown(() => harness.dispose());
    return harness;
  };

  const shows = async (t, points, name) => {
    const wrong = () => {
      const pixel = display.screenshot();
      return points
        .map(([x, y, wanted]) => ({ x, y, wanted, found: pixel(x, y) }))
        .filter(({ wanted, found }) => wanted.some((value, index) => Math.abs(value - found[index]) > 4));
    };
    await eventually(() => wrong().length === 0);
    t.same(wrong(), [], name);
  };

  t.test('shows each frame of a clip when it is due', async (t) => {
    const info = video();
    const harness = await start(t, info);
    await harness.push(quarters(info));
    const second = harness.push(quarters(info, { colours: COLOURS.toReversed(), pts: SECOND }));
    t.equal(await harness.clock.nextWait(), SECOND);
    await shows(t, inQuarters(), 'the first');
    await harness.clock.crank();
    await second;
    await shows(t, inQuarters(COLOURS.toReversed()), 'the second');
    await harness.dispose();
    t.notOk(openWindow());
  });

  for (const driver of ['opengl', 'software']) {
    t.test(`${driver} shows every format, matrix and range in its true colours, changing in mid-stream`, async (t) => {
      process.env.SDL_RENDER_DRIVER = driver;
      t.teardown(() => delete process.env.SDL_RENDER_DRIVER);
      const harness = await start(t, video());
      const formats = harness.element.sinkPads[0].template.caps.toString().match(/\{(.*)\}/)[1];
      const cases = [
        ...formats.match(/\w+/g).map((format) => [{ format, width: 81, height: 61 }]),
        [{ colorimetry: 'bt709' }, { weights: BT709 }],
        [{ width: 800, height: 600 }, { weights: BT709 }],
        [{ width: 800, height: 600, colorimetry: 'bt601' }],
        [{ colorimetry: '1:4:0:0' }, { full: true }],
        [{ colorimetry: '1:3:5:1' }, { weights: BT709, full: true }],
        [{ format: 'NV12', colorimetry: 'bt709' }, { weights: BT709 }],
        [{ format: 'NV12', colorimetry: 'bt2020' }, { weights: BT2020 }],
        [{ format: 'YV12', colorimetry: 'bt2020', width: 81, height: 61 }, { weights: BT2020 }],
      ];
      await harness.push(quarters(video()));
      for (const [index, [fields, coding]] of cases.entries()) {
        const colours = index % 2 ? COLOURS : COLOURS.toReversed();
        await harness.pushEvent({ type: 'caps', caps: video(fields).toCaps() });
        await harness.push(quarters(video(fields), { colours, ...coding }));
        await shows(t, inQuarters(colours), JSON.stringify(fields));
      }
    });
  }

  t.test('keeps the display aspect ratio, unless told to fill the window', async (t) => {
    const harness = await start(t, video());
    await harness.push(quarters(video()));
    const wide = video({ width: 120, pixelAspectRatio: new Fraction(2) });
    await harness.pushEvent({ type: 'caps', caps: wide.toCaps() });
    await harness.push(quarters(wide));
    const edges = [
      [1, 18, BLACK],
      [1, 21, COLOURS[0]],
      [158, 98, COLOURS[3]],
      [158, 101, BLACK],
    ];
    await shows(t, edges, 'with bars');
    harness.element.set({ forceAspectRatio: false });
    await shows(t, [[1, 1, COLOURS[0]]], 'filled');
  });

  t.test('while paused it shows the preroll frame, and draws it again at a new size', async (t) => {
    const harness = await start(t, video());
    await harness.pipeline.setState('paused');
    void harness.push(quarters(video()));
    await shows(t, inQuarters(), 'prerolled');
    sdl.func('void SDL_SetWindowSize(void *, int, int)')(openWindow().address, WIDTH / 2, HEIGHT / 2);
    await shows(t, [[60, 45, COLOURS[3]]], 'resized');
  });

  t.test("takes its title from the file's tags before the stream's", async (t) => {
    const harness = await start(t, video());
    const title = () => sdl.func('const char *SDL_GetWindowTitle(void *)')(openWindow().address);
    await harness.pushEvent({ type: 'tag', scope: 'stream', tags: { title: 'Track' } });
    await harness.push(quarters(video()));
    t.equal(title(), 'Track');
    await harness.pushEvent({ type: 'tag', scope: 'global', tags: { title: 'Été' } });
    t.equal(title(), 'Été');
  });

  t.test('closing the window posts one error that says so', async (t) => {
    const harness = await start(t, video());
    await harness.push(quarters(video()));
    const errors = () => harness.messages.filter(({ type }) => type === 'error');
    const close = new Uint32Array(14);
    close.set([0x200, 0, openWindow().id, 14]);
    sdl.func('int SDL_PushEvent(void *)')(close);
    await eventually(() => errors().length > 0);
    await t.rejects(harness.push(quarters(video())), { code: 'not-found', details: { windowClosed: true } });
    t.equal(errors().length, 1);
    t.notOk(openWindow());
  });

  t.test('quitting, as from the menu of macOS, closes the window', async (t) => {
    const harness = await start(t, video());
    await harness.push(quarters(video()));
    const quit = new Uint32Array(14);
    quit.set([0x100]);
    sdl.func('int SDL_PushEvent(void *)')(quit);
    await eventually(() => harness.messages.some(({ error }) => error?.details.windowClosed));
    t.notOk(openWindow());
  });

  t.test('on macOS a worker is refused a window', async (t) => {
    const code = `Object.defineProperty(process, 'platform', { value: 'darwin' });
      import(${JSON.stringify(new URL('../.build/display.js', import.meta.url))}).then(({ openDisplay }) => openDisplay({}));`;
    const [error] = await once(new Worker(code, { eval: true, execArgv: [] }), 'error');
    t.match(error.message, /macOS allows windows only on the main thread/);
  });

  /** Queues an `SDL_Event` for the open window. The words are those after the window's ID. */
  const happen = (type, ...words) => {
    const event = new Int32Array(14);
    event.set([type, 0, openWindow().id, ...words]);
    sdl.func('int SDL_PushEvent(void *)')(event);
  };

  t.test('keys and the mouse go upstream, in pixels of the picture, and space asks for a pause', async (t) => {
    const pipeline = await runtime.launch('videotestsrc name=in ! video/x-raw,width=40,height=20 ! sdlvideosink');
    t.teardown(() => pipeline.dispose());
    pipeline.setContext('video-window', { width: WIDTH, height: HEIGHT });
    await pipeline.play();
    const [seen, posted] = [[], []];
    const upstreamEvent = ({ type, ...rest }) => void (type === 'navigation' && seen.push(Object.values(rest).join()));
    pipeline.get('in').pad('src').addProbe({ upstreamEvent });
    pipeline.bus.on('element', ({ structure }) => posted.push(structure.get('key')));
    happen(0x400, 0, 0, 40, 40);
    happen(0x401, 0, 3, 40, 5);
    happen(0x300, 1, 80, 0x40000050);
    happen(0x300, 1, 46, '='.charCodeAt(0));
    happen(0x303, '+'.charCodeAt(0));
    happen(0x301, 0, 46, '='.charCodeAt(0));
    happen(0x300, 1, 44, 32);
    await eventually(() => posted.includes('space'));
    const realPointer = 'mouse-move,20,10';
    t.same(
      seen.filter((event) => event !== realPointer),
      [
        'mouse-move,10,5',
        'mouse-button-press,3,10,0',
        'key-press,Left',
        'key-press,plus',
        'key-release,plus',
        'key-press,space',
      ],
    );
    t.equal((await pipeline.bus.pop({ types: ['request-state'] })).state, 'paused');
  });

  t.test('the video-window context names the window, and hands it from sink to sink', async (t) => {
    const keeper = new AbortController();
    const context = { title: 'Player', keepUntil: keeper.signal };
    const windows = [];
    for (const tags of ['title={A,B}', 'album=C']) {
      const pipeline = await runtime.launch(`videotestsrc num-buffers=1 ! taginject tags="${tags}" ! sdlvideosink`);
      pipeline.bus.syncHandler = ({ type, source, name }) =>
        void (type === 'need-context' && source.setContext(name, context));
      await pipeline.run();
      windows.push([openWindow().id, sdl.func('const char *SDL_GetWindowTitle(void *)')(openWindow().address)]);
    }
    const [[id]] = windows;
    t.same(windows.flat(), [id, 'A, B – Player', id, 'Player']);
    keeper.abort();
    t.notOk(openWindow());
  });

  t.test('with no context it makes one, which remembers the size that the user chose', async (t) => {
    const pipeline = await runtime.launch('videotestsrc ! sdlvideosink');
    t.teardown(() => pipeline.dispose());
    await pipeline.pause();
    const { value } = await pipeline.bus.pop({ types: ['have-context'] });
    happen(0x200, 5, 64, 48);
    await eventually(() => value.width);
    await pipeline.dispose();
    await pipeline.pause();
    const size = new Int32Array(2);
    sdl.func('void SDL_GetWindowSize(void *, void *, void *)')(openWindow().address, size, size.subarray(1));
    t.same([...size], [64, 48]);
    await pipeline.dispose();
    value.width = -1;
    await t.rejects(pipeline.pause(), { code: 'settings', message: /video-window context/ });
  });

  t.test('a frame that is too short is an error', async (t) => {
    const harness = await start(t, video());
    await t.rejects(harness.push(Buffer.alloc(100)), { code: 'corrupt', message: /takes 28800 bytes, not 100/ });
  });

  t.test('an open window does not keep Node running', async (t) => {
    const { stdout } = await runScript(`
      const { Harness } = await import('@padlink/plugin-sdk/testing');
      const harness = await Harness.create(SdlVideoSink, { input: '${video().toCaps()}', runtime });
      console.log(await harness.push(Buffer.alloc(${video().size})));`);
    t.equal(stdout, 'ok\n');
  });

  t.test('with no display it reaches READY only if a blind driver is asked for', async (t) => {
    const script = `
      const sink = await runtime.make(SdlVideoSink);
      await sink.setState('ready').catch((error) => console.log(error.message));
      console.log(sink.state);`;
    const refused = await runScript(script, { DISPLAY: undefined });
    t.match(refused.stdout, /^cannot open a display .*set DISPLAY.*\nnull\n$/);
    t.equal(refused.stderr, '');
    t.equal((await runScript(script, { DISPLAY: undefined, SDL_VIDEODRIVER: 'dummy' })).stdout, 'ready\n');
  });
}
