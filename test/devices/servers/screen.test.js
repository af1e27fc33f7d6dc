import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { after, test } from 'node:test';
import koffi from 'koffi';
import { MILLISECOND, SECOND } from 'padlink';
import { Harness } from 'padlink/sdk/testing';
import { observe } from '../../../plugins/v4l2/test/support.js';
import { heldDevices } from '../support.js';
import { eventually, folder, launch, nextError, runtime, startDisplay } from './support.js';

const xcb = koffi.load('libxcb.so.1');
const [RED, GREEN] = [0xc81e28, 0x14d23c];
const BACKGROUND = 2;
const CURSOR = 0x4000;
const [PLACE, SIZE] = [0x3, 0xc];

/** Another client of a server. `send` makes a request whose arguments are numbers or lists, and waits until it is done. */
function clientOf({ name }) {
  const connection = xcb.func('void *xcb_connect(const char *, void *)')(name, null);
  const setup = xcb.func('void *xcb_get_setup(void *)')(connection);
  const screens = koffi.struct({ data: 'void *', rem: 'int', index: 'int' });
  const root = koffi.decode(xcb.func('xcb_setup_roots_iterator', screens, ['void *'])(setup).data, 'uint32_t');
  const newId = () => xcb.func('uint32_t xcb_generate_id(void *)')(connection);
  const send = (request, ...args) => {
    const types = args.map((value) => (typeof value === 'number' ? 'int' : 'void *'));
    const cookie = xcb.func(`xcb_${request}_checked`, 'uint32_t', ['void *', ...types])(connection, ...args);
    assert.equal(xcb.func('void *xcb_request_check(void *, uint32_t)')(connection, cookie), null, request);
  };
  const window = (t, colour, ...area) => {
    const id = newId();
    send('create_window', 0, id, root, ...area, 0, 1, 0, BACKGROUND, Int32Array.of(colour));
    send('map_window', id);
    t?.after(() => send('destroy_window', id));
    return id;
  };
  return { root, newId, send, window };
}

const display = await startDisplay(folder, 160, 120, { cursor: true });
after(() => display.stop());
const { root, newId, send, window } = clientOf(display);

const sizeOf = ({ caps: { first } }) => `${first.get('width')}x${first.get('height')}`;
const pixel = ({ caps, data }, x, y) => data.readUIntLE(4 * (y * caps.first.get('width') + x), 3);

async function watch(t, words = '', on = display.name) {
  const source = `ximagesrc name=in display-name=${on} show-pointer=false ${words}`;
  const watched = observe(await launch(t, `${source} ! fakesink name=out`));
  await watched.pipeline.play();
  await watched.until(1);
  /** Waits for a frame of that size, with those colours at those points. */
  const shows = (size, ...points) =>
    eventually(
      () => {
        const frame = watched.buffers.at(-1);
        return sizeOf(frame) === size && points.map(([x, y]) => pixel(frame, x, y));
      },
      points.map(([, , colour]) => colour),
    );
  return { ...watched, shows, source: watched.pipeline.get('in') };
}

test('it captures the screen as it changes, through shared memory or not, with or without damage', async (t) => {
  const id = window(t, RED, 10, 20, 31, 40);
  for (const words of ['', 'use-damage=false', 'remote=true']) {
    send('configure_window', id, PLACE, Int32Array.of(10, 20));
    const { pipeline, buffers, shows } = await watch(t, words);
    assert.ok(
      buffers[0].caps.equals('video/x-raw, format=BGRx, width=160, height=120, framerate=25/1, pixel-aspect-ratio=1/1'),
    );
    await shows('160x120', [9, 20, 0], [10, 20, RED], [40, 59, RED], [41, 59, 0]);
    send('configure_window', id, PLACE, Int32Array.of(100, 50));
    await shows('160x120', [10, 20, 0], [100, 50, RED]);
    assert.equal(heldDevices('/memfd:ximagesrc').length, words === 'remote=true' ? 0 : 1);
    await pipeline.dispose();
    assert.deepEqual(heldDevices('/memfd:ximagesrc'), []);
  }
});

test('a region includes its ends, can change while it plays, and must hold a pixel', async (t) => {
  window(t, RED, 10, 20, 31, 40);
  const { pipeline, shows, source } = await watch(t, 'startx=9 starty=20 endx=41 endy=59');
  await shows('33x40', [0, 0, 0], [1, 0, RED], [31, 39, RED], [32, 39, 0]);
  source.set({ startx: 40, endx: 999, endy: 0 });
  await shows('120x100', [0, 0, RED], [1, 0, 0]);
  const failed = nextError(pipeline);
  source.set({ startx: 160 });
  assert.match((await failed).message, /startx=160 .* leaves nothing of the 160x120 pixels/);
});

test('a window is followed as it is resized, leaves the screen, is minimized and is closed', async (t) => {
  const id = window(undefined, GREEN, 10, 20, 30, 40);
  const { pipeline, shows, posted } = await watch(t, `xid=0x${id.toString(16)}`);
  await shows('30x40', [0, 0, GREEN], [29, 39, GREEN]);
  send('configure_window', id, SIZE, Int32Array.of(51, 60));
  await shows('51x60', [50, 59, GREEN]);
  send('configure_window', id, PLACE, Int32Array.of(-10, 100));
  await shows('51x60', [9, 0, 0], [10, 0, GREEN], [50, 19, GREEN], [50, 20, 0]);
  send('unmap_window', id);
  await shows('51x60', [10, 0, 0]);
  send('map_window', id);
  await shows('51x60', [10, 0, GREEN]);
  assert.deepEqual(
    posted('warning').map(({ error }) => /minimized/.test(error.message)),
    [true],
  );
  const failed = nextError(pipeline);
  send('destroy_window', id);
  assert.match((await failed).message, new RegExp(`window 0x${id.toString(16)} .* was closed`));
});

test('a window is found by its title, and one that is absent is an error', async (t) => {
  const title = Buffer.from('Café', 'latin1');
  send('change_property', 0, window(t, GREEN, 0, 0, 8, 6), 39, 31, 8, title.length, title);
  await (await watch(t, 'xname=Café')).shows('8x6', [0, 0, GREEN]);
  await assert.rejects(watch(t, 'xname=Bar'), { code: 'not-found', message: /no window named "Bar"/ });
  await assert.rejects(watch(t, 'xid=7654321'), { code: 'not-found', message: /0x74cbb1 .* never existed/ });
});

test('the pointer is drawn with its tip in place, cut at the edges, and leaves no trail', async (t) => {
  // A white square of 4 by 4, with its tip at 1, 1.
  const [bitmap, context, cursor] = [newId(), newId(), newId()];
  send('create_pixmap', 1, bitmap, root, 4, 4);
  send('create_gc', context, bitmap, 4, Int32Array.of(1));
  send('poly_fill_rectangle', bitmap, context, 1, Int16Array.of(0, 0, 4, 4));
  send('create_cursor', cursor, bitmap, bitmap, 0xffff, 0xffff, 0xffff, 0, 0, 0, 1, 1);
  send('change_window_attributes', window(t, RED, 0, 0, 160, 120), CURSOR, Int32Array.of(cursor));
  const moveTo = (x, y) => send('warp_pointer', 0, root, 0, 0, 0, 0, x, y);
  const WHITE = 0xffffff;
  moveTo(30, 30);
  const { shows, source } = await watch(t, 'startx=20 starty=20 endx=59 endy=59');
  await shows('40x40', [10, 10, RED]);
  source.set({ showPointer: true });
  await shows('40x40', [8, 9, RED], [9, 9, WHITE], [12, 12, WHITE], [13, 12, RED]);
  moveTo(59, 19);
  await shows('40x40', [10, 10, RED], [38, 0, WHITE], [39, 1, WHITE], [39, 2, RED], [0, 1, RED]);
});

test('frames carry the running time, at the rate that was asked for, and skip what a stall has missed', async (t) => {
  const harness = await Harness.create('ximagesrc', {
    properties: { displayName: display.name },
    output: 'video/x-raw, framerate=10/1',
    runtime,
  });
  t.after(() => harness.dispose());
  const FRAME = SECOND / 10;
  const seen = [];
  for (const lateness of [0, 30 * MILLISECOND, SECOND, 0]) {
    const end = await harness.clock.nextWait();
    harness.clock.advance(end + lateness - harness.clock.now());
    const { pts, duration, discont } = await harness.pull();
    seen.push([pts / FRAME, duration / FRAME, discont]);
  }
  assert.deepEqual(seen, [
    [0, 1, true],
    [1, 1, false],
    [2, 1, false],
    [13, 1, true],
  ]);
});

test('it works over TCP, as ssh forwards it, and stops though a picture has only half arrived', async (t) => {
  window(t, GREEN, 0, 0, 9, 9);
  let stall;
  const proxy = createServer((client) => {
    const server = connect(`/tmp/.X11-unix/X${display.name.slice(1)}`);
    client
      .on('error', () => {})
      .on('close', () => server.destroy())
      .pipe(server);
    server.on('data', (bytes) => {
      if (!stall || bytes.length < 1000) return client.write(bytes);
      server.pause();
      client.write(bytes.subarray(0, 500), stall);
    });
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  t.after(() => proxy.close());
  const { pipeline, shows } = await watch(t, 'use-damage=false', `127.0.0.1:${proxy.address().port - 6000}`);
  await shows('160x120', [8, 8, GREEN], [9, 9, 0]);
  await new Promise((resolve) => (stall = resolve));
  await pipeline.setState('null');
  assert.equal(pipeline.error, undefined);
});

test('a screen of 16 bits gives RGB16, and its server going away is an error', async (t) => {
  const other = await startDisplay(mkdtempSync(join(folder, 'other-')), 33, 20, { depth: 16 });
  t.after(() => other.stop());
  clientOf(other).window(undefined, 0xf800, 32, 19, 1, 1);
  const { pipeline, buffers } = await watch(t, '', other.name);
  assert.deepEqual(
    [buffers[0].caps.first.get('format'), buffers[0].data.readUInt16LE(19 * 68 + 64)],
    ['RGB16', 0xf800],
  );
  const failed = nextError(pipeline);
  await other.stop();
  assert.match((await failed).message, new RegExp(`the X11 display ${other.name} has gone`));
});

test('with no display it says what to set', async (t) => {
  await assert.rejects((await launch(t, 'ximagesrc ! fakesink')).play(), { code: 'not-found', message: /set DISPLAY/ });
  await assert.rejects(watch(t, '', `${display.name}.5`), { code: 'not-found', message: /that it has that screen/ });
});
