import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from 'padlink';
import { Caps, MediaBuffer, Regions, SECOND } from 'padlink/sdk';
import { Harness } from 'padlink/sdk/testing';
import t from 'tap';
import { startDisplay } from '../../plugins/sdl/test/support.js';
import { padlink, run } from '../support/command.js';
import { difference, folder, ours, theirs, without } from '../support/side-by-side.js';
import { until } from '../support/until.js';

const runtime = await createRuntime();
// Only GStreamer and the window need it.
const display = await startDisplay(folder, 64, 48);
t.teardown(display.stop);
delete process.env.DISPLAY;

const capsOf = (width, height, rate = '10/1') =>
  `video/x-raw,format=RGBA,width=${width},height=${height},framerate=${rate}`;
const HEAD = 'varying vec2 v_texcoord; uniform sampler2D tex;';
const INVERT = `${HEAD} void main() { gl_FragColor = vec4(1.0 - texture2D(tex, v_texcoord).rgb, 1.0); }`;

let clips = 0;

/** A source of pictures that differ in every pixel. Those that are not `opaque` differ in alpha too. */
function clip(width, height, { frames = 3, rate = 10, opaque = true } = {}) {
  const pixels = Uint8Array.from({ length: 4 * width * height * frames }, (_, i) =>
    opaque && i % 4 === 3 ? 255 : (i >> 2) * (3 + (i % 4)) + 7 * Math.floor(i / 4 / width) + 40 * clips,
  );
  const file = join(folder, `clip-${clips++}`);
  writeFileSync(file, pixels);
  return { file, pixels, width, height, frames, rate };
}

/** The line that reads a clip, from a file that both tools decode alike. */
async function wrapped({ file, width, height, rate }) {
  const input = `-v error -f rawvideo -pix_fmt rgba -s ${width}x${height} -r ${rate}`.split(' ');
  await run('ffmpeg', [...input, '-i', file, '-c', 'png', `${file}.mov`]);
  return `filesrc location=${file}.mov ! qtdemux ! pngdec ! videoconvert`;
}

async function compare(t, line, most, what) {
  const [own, other] = await Promise.all([ours(runtime, line), theirs(line, { DISPLAY: display.name })]);
  const found = difference(own, other);
  t.ok(found <= most, `${what}: differs by ${found}, in ${own.length} and ${other.length} bytes`);
}

async function shading(t, properties, size = [1, 1]) {
  const line = 'glupload ! glshader name=shader ! gldownload';
  const harness = await Harness.create(line, { runtime, input: capsOf(...size) });
  t.teardown(() => harness.dispose());
  const shader = harness.element.get('shader').set(properties);
  const shade = async (...pixels) => (await harness.push(Uint8Array.from(pixels)), [...(await harness.pull()).data]);
  return { harness, shader, shade };
}

t.test("a shader gives GStreamer's pictures", async (t) => {
  const source = await wrapped(clip(33, 17));
  const fragment = `fragment="#version 100
    precision highp float; ${HEAD} uniform float time, width, height, gain;
    void main() {
      vec4 beside = texture2D(tex, v_texcoord + vec2(1.0 / width, 2.0 / height));
      gl_FragColor = vec4(beside.r * gain, time, gl_FragCoord.y / height, v_texcoord.y);
    }"`;
  const line = [source, '! glupload ! glshader', fragment, 'uniforms=uniforms,gain=(float)0.5', '! gldownload ! OUT'];
  await compare(t, line, 1, 'with time, size and a uniform');
});

t.test('pictures are textures in between, and come back as they were', async (t) => {
  const pictures = clip(33, 17, { opaque: false });
  const source = await wrapped(pictures);
  t.same(
    await ours(runtime, `${source} ! glupload ! glupload ! glshader ! queue ! gldownload ! gldownload ! OUT`),
    pictures.pixels,
  );
  for (const maker of [
    'glupload ! glshader',
    'glvideomixer background=transparent sink_0::blend-function-src-rgb=one ! glshader',
  ]) {
    const pipeline = await runtime.launch(`${source} ! ${maker} ! appsink name=out sync=false`);
    const seen = [];
    const [pad] = pipeline.get('out').sinkPads;
    pad.peer.addProbe({ buffer: (buffer) => void seen.push(buffer.share()) });
    await pipeline.pause();
    t.same(pad.caps.first.features, ['memory:GLMemory']);
    await pipeline.dispose();
    t.equal(seen[0].native.kind, 'gl/texture');
    t.same(seen[0].data, Buffer.from(pictures.pixels.subarray(0, 33 * 17 * 4)), 'it can be read after its pipeline');
    for (const buffer of seen) buffer.release();
  }
  await t.rejects(runtime.launch('videotestsrc ! glshader ! fakesink'), /cannot link.*GLMemory/);
});

t.test('each version of the language works with the default vertex shader', async (t) => {
  const modern =
    'in vec2 v_texcoord; uniform sampler2D tex; out vec4 o; void main() { o = vec4(1.0 - texture(tex, v_texcoord).rgb, 1.0); }';
  const { shader, shade } = await shading(t, {});
  for (const fragment of [
    INVERT,
    `precision mediump float; ${INVERT}`,
    `#ifdef GL_ES\nprecision mediump float;\n#endif\n${INVERT}`,
    `// A comment\n#version 120\n${INVERT}`,
    `#version 330 core\n${modern}`,
    `#version 300 es\nprecision highp float; ${modern}`,
  ]) {
    shader.set({ fragment });
    t.same(await shade(10, 20, 30, 40), [245, 235, 225, 255], fragment.slice(0, 24));
  }
});

t.test('a vertex shader moves the picture', async (t) => {
  const vertex = `attribute vec4 a_position; attribute vec2 a_texcoord; varying vec2 v_texcoord;
    void main() { gl_Position = a_position * vec4(-1.0, 1.0, 1.0, 1.0); v_texcoord = a_texcoord; }`;
  const { shade } = await shading(t, { vertex }, [2, 1]);
  t.same(await shade(1, 2, 3, 4, 5, 6, 7, 8), [5, 6, 7, 8, 1, 2, 3, 4]);
});

t.test("a shader that does not compile gives the driver's log", async (t) => {
  const wrong = 'precision mediump float;\nvoid main() {\n gl_FragColor = nothing; }';
  const line = ['videotestsrc ! glupload ! glshader', `fragment=${wrong}`, '! gldownload ! OUT'];
  await t.rejects(ours(runtime, line), {
    message: /fragment shader does not compile: 0:3\(.*nothing/,
    details: { log: /undeclared/ },
  });
  const { shader, shade } = await shading(t, { fragment: INVERT });
  t.throws(() => shader.set({ fragment: wrong }), /undeclared/);
  t.throws(() => shader.set({ vertex: 'void other() {}' }), /do not link: .*main/);
  t.same(await shade(0, 0, 255, 0), [255, 255, 0, 255], 'the one before stays');
});

t.test('uniforms take the types that the shader gives them', async (t) => {
  const fragment = `uniform vec2 pair; uniform int count; uniform bool on; uniform mat2 turn; uniform float list[2];
    void main() { gl_FragColor = vec4(turn * pair, float(count) + list[1], on ? 9.0 : 0.0) / 255.0; }`;
  const uniforms = 'u, pair=<1.0, 2.0>, count=3, on=true, turn=<0, 1, 1, 0>, list=<0, 4>';
  const { harness, shader, shade } = await shading(t, { fragment, uniforms });
  t.same(await shade(0, 0, 0, 0), [2, 1, 7, 9]);
  shader.set({ uniforms: { pair: [5, 6], on: false, pear: 1 } });
  t.same(await shade(0, 0, 0, 0), [6, 5, 7, 0]);
  t.match(harness.messages.find(({ type }) => type === 'warning').error, /no uniform pear/);
  t.throws(() => shader.set({ uniforms: 'u, count=many' }), /count must be a number/);
  shader.set({ uniforms: { pair: 1 } });
  await t.rejects(shade(0, 0, 0, 0), /pair takes 2 numbers, not 1/);
});

t.test('the size may change, and a wrong one is an error', async (t) => {
  const { harness, shade } = await shading(t, { fragment: INVERT });
  t.same(await shade(0, 0, 0, 0), [255, 255, 255, 255]);
  await harness.pushEvent({ type: 'caps', caps: Caps.parse(capsOf(1, 2)) });
  t.same(await shade(0, 0, 0, 0, 255, 255, 255, 0), [255, 255, 255, 255, 0, 0, 0, 255]);
  await t.rejects(shade(1, 2, 3, 4), /1x2 in RGBA has 8 bytes, not 4/);
  await t.rejects(ours(runtime, `videotestsrc ! ${capsOf(32768, 1)} ! glupload ! OUT`), /too large for this OpenGL/);
});

t.test("the mixer gives GStreamer's pictures", async (t) => {
  const below = await wrapped(clip(40, 24, { frames: 4 }));
  const above = await wrapped(clip(16, 12, { frames: 1, rate: 5, opaque: false }));
  for (const settings of [
    'sink_0::xpos=8 sink_0::ypos=20 sink_1::xpos=-3 sink_1::alpha=0.6',
    'background=transparent sink_1::xpos=30 sink_1::width=32 sink_1::height=30 sink_1::repeat-after-eos=true',
    'background=white sink_0::zorder=5 sink_0::alpha=0.5 sink_0::ypos=4 sink_1::crop-left=3 sink_1::crop-bottom=2',
    'background=black sink_1::blend-equation-rgb=reverse-subtract sink_1::blend-function-dst-rgb=constant-color sink_1::blend-constant-color-red=0.7',
  ]) {
    const line = `${below} ! glupload ! m.sink_0 ${above} ! m.sink_1 glvideomixer name=m ${settings} ! video/x-raw,format=RGBA ! OUT`;
    await compare(t, line, 2, settings);
  }
});

t.test('the mixer seeks, and moves regions with their picture', async (t) => {
  const line = `videotestsrc pattern=ball num-buffers=30 ! ${capsOf(32, 24)}`;
  const all = await ours(runtime, `${line} ! OUT`);
  const pipeline = await runtime.launch(`${line} ! glvideomixer ! appsink name=out sync=false`);
  await pipeline.pause();
  await pipeline.seek(2 * SECOND);
  await pipeline.play();
  t.same((await pipeline.get('out').pull()).data, Buffer.from(all.subarray(20 * 3072, 21 * 3072)));
  await pipeline.dispose();
  const properties = { 'sink_0::xpos': 10, 'sink_0::width': 8 };
  const harness = await Harness.create('glvideomixer', { runtime, input: capsOf(4, 4), properties });
  const picture = new MediaBuffer(Buffer.alloc(64), { pts: 0, duration: SECOND / 10 });
  Regions.set(picture, [{ x: 1, y: 1, width: 2, height: 2 }]);
  await harness.push(picture);
  t.same(Regions.get((await harness.end())[0]), [{ x: 12, y: 1, width: 4, height: 2 }]);
  await harness.dispose();
});

t.test('a window may draw with OpenGL on the same thread', async (t) => {
  Object.assign(process.env, { DISPLAY: display.name, SDL_RENDER_DRIVER: 'opengl' });
  const line = 'glupload ! glshader name=shader ! gldownload ! videoconvert ! sdlvideosink sync=false';
  const harness = await Harness.create(line, { runtime, input: capsOf(64, 48) });
  t.teardown(() => (delete process.env.DISPLAY, harness.dispose()));
  harness.element.get('shader').set({ fragment: INVERT });
  for (const red of [10, 20, 30]) await harness.push(Buffer.alloc(64 * 48 * 4, Uint8Array.of(red, 0, 255, 255)));
  await t.resolves(until(() => display.screenshot()(32, 24).join() === '225,255,0'));
});

t.test('without EGL or a driver, the error names the packages', async (t) => {
  for (const library of ['libEGL.so.1', 'libEGL_mesa.so.0']) {
    const result = await padlink('launch -q videotestsrc ! glupload ! fakesink'.split(' '), { env: without(library) });
    t.match(result, { code: 1, stderr: /apt install libegl1 libegl-mesa0/ }, library);
  }
});
