// The mechanisms of the core, as the stock elements and the command use them.
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Caps, createRuntime, MediaBuffer, SECOND, Structure } from '@padlink/core';
import { Decoder, Demuxer, element, Transform } from '@padlink/plugin-sdk';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { padlink, ROOT, run, SAMPLE } from './support/command.js';
import { Collect, crankUntil, launch as launchOn, TICK, Ticks } from './support/elements.js';

const LINUX = { skip: process.platform !== 'linux' };
const runtime = await createRuntime();
const launch = (t, line) => launchOn(t, line, runtime);
const upTo = (count) => Array.from({ length: count }, (_, index) => index);
const declare = (name, options, type) =>
  runtime.registry.register(element({ name, klass: 'Generic', description: name, ...options })(type));
const fifo = (t) => {
  const path = join(t.testdir(), 'pipe');
  execFileSync('mkfifo', [path]);
  return path;
};
runtime.registry.register(Ticks, Collect);

t.test('videoscale maps the mouse back to its input, across borders too', async (t) => {
  const line = 'videotestsrc name=in ! video/x-raw,width=100,height=50 ! videoscale';
  const { pipeline } = await launch(t, `${line} ! video/x-raw,width=200,height=200,pixel-aspect-ratio=1/1 ! fakesink`);
  const seen = [];
  const source = pipeline.get('in').pad('src');
  await pipeline.pause();
  source.addProbe({ upstreamEvent: ({ x, y, key }) => void seen.push(key ?? [x, y]) });
  for (const [x, y] of [
    [100, 100],
    [20, 60],
    [20, 10],
  ])
    await pipeline.sendEvent({ type: 'navigation', action: 'mouse-move', x, y });
  await pipeline.sendEvent({ type: 'navigation', action: 'key-press', key: 'a' });
  t.same(seen, [[50, 25], [10, 5], [10, 0], 'a']);
});

t.test('a wait for the other end of a named pipe is reported as progress', LINUX, async (t) => {
  const path = fifo(t);
  const phases = ({ posted }) => posted('progress').map(({ phase }) => phase);
  const reader = await launch(t, `filesrc location="${path}" ! fakesink`);
  const read = reader.pipeline.run();
  t.match(await reader.next('progress'), { phase: 'start', code: 'open', text: `waiting for data from ${path}` });
  writeFileSync(path, 'data');
  await read;
  t.same(phases(reader), ['start', 'complete']);
  const writer = await launch(t, `fakesrc ! filesink location="${path}"`);
  const started = writer.pipeline.setState('playing').catch(() => {});
  t.match(await writer.next('progress'), { text: /waiting for a reader/ });
  await Promise.all([writer.pipeline.dispose(), started]);
  t.same(phases(writer), ['start', 'cancelled']);
});

t.test('launch says which sink was chosen, unless it is quiet', async (t) => {
  const line = 'videotestsrc num-buffers=1 ! autovideosink'.split(' ');
  t.match((await padlink(['launch', ...line])).stderr, 'autovideosink0: video goes to fakesink\n');
  t.notMatch((await padlink(['launch', '-q', ...line])).stderr, 'goes to');
});

for (const source of ['videotestsrc pattern=ball', 'audiotestsrc', 'fakesrc sizetype=fixed filltype=pattern-span']) {
  t.test(`${source} uses a file sink's memory again, and writes the same bytes`, async (t) => {
    const location = join(t.testdir(), 'out');
    const written = await launch(t, `${source} name=in num-buffers=20 ! filesink location="${location}"`);
    const [maker, blocks] = [written.pipeline.get('in'), new Set()];
    const allocate = maker.allocate.bind(maker);
    maker.allocate = (size, fill, info) => allocate(size, (bytes) => fill(bytes, blocks.add(bytes)), info);
    await written.pipeline.run();
    t.ok(blocks.size > 0 && blocks.size <= 4, `${blocks.size} blocks`);

    // Whatever is shown a buffer may keep its bytes, even if it comes after the memory was lent.
    for (const watch of [
      (pipeline, keep) => pipeline.get('tap').on('handoff', keep),
      (pipeline, keep) => pipeline.get('tap').pad('src').addProbe({ buffer: keep }),
      (pipeline, keep) => pipeline.get('out').set({ signalHandoffs: true }).on('handoff', keep),
    ]) {
      const line = `${source} num-buffers=20 ! queue max-size-buffers=4 ! identity name=tap ! fakesink name=out`;
      const [{ pipeline }, kept] = [await launch(t, line), []];
      await pipeline.pause();
      watch(pipeline, ({ data }) => void kept.push(data));
      await pipeline.run();
      const bytes = Buffer.concat(kept);
      t.ok(kept.length >= 19 && bytes.equals(readFileSync(location).subarray(-bytes.length)));
    }
  });
}

t.test('filesink writes a list of small buffers in one go', async (t) => {
  declare(
    'thrice',
    { caps: 'ANY' },
    class extends Transform {
      transform = (buffer) => upTo(3).map((index) => new MediaBuffer(Buffer.of(buffer.data[0] * 3 + index)));
    },
  );
  const location = join(t.testdir(), 'out');
  const { pipeline } = await launch(t, `ticks ! thrice ! filesink name=out location="${location}"`);
  const writes = t.capture(pipeline.get('out'), 'render', pipeline.get('out').render);
  await pipeline.run();
  t.same([...readFileSync(location)], upTo(15));
  t.equal(writes().length, 3 + 4, 'but for the list that it prerolls on');
});

t.test('taginject merges its tags with those of the stream', async (t) => {
  const tagsOf = async (settings) => {
    const first = 'taginject tags="title=\\"A day\\",artist=Ann"';
    const { pipeline, posted } = await launch(t, `ticks ! ${first} ! taginject ${settings} ! fakesink`);
    await pipeline.run();
    return posted('tag').map(({ tags }) => tags);
  };
  const own = 'tags="artist={Bo,Cy},track-number=3"';
  const merged = (artist) => [{ title: 'A day', artist, 'track-number': 3 }];
  t.strictSame(await tagsOf(own), merged(['Bo', 'Cy']));
  t.strictSame(await tagsOf(`${own} merge-mode=append`), merged(['Ann', 'Bo', 'Cy']));
  t.strictSame(await tagsOf(`${own} merge-mode=keep`), merged('Ann'));
  t.strictSame(await tagsOf('tags="album=X" merge-mode=replace-all'), [{ album: 'X' }]);
  t.strictSame(await tagsOf('tags="album=X" scope=global'), [{ title: 'A day', artist: 'Ann' }, { album: 'X' }]);
  await t.rejects(tagsOf('tags="title=[1,2]"'), { message: /is not a list of tags/ });
});

t.test('a tag with several values is written to a file and shown', async (t) => {
  const line = 'audiotestsrc num-buffers=1 ! taginject tags=artist={Ann,Bo} ! wavenc ! wavparse ! fakesink';
  t.match((await padlink(['launch', '-t', ...line.split(' ')])).stdout, 'artist: Ann, Bo\n');
});

t.test('a leaky queue keeps a live source going while its branch is blocked', async (t) => {
  const slow = 'queue name=leaky leaky=downstream max-size-buffers=2 ! collect name=slow sync=false async=false';
  const line = `ticks is-live=true count=10 ! tee name=t ! queue ! collect name=fast t. ! ${slow}`;
  const { pipeline, clock, next } = await launch(t, line);
  let unblock;
  const held = new Promise((resolve) => (unblock = resolve));
  const buffer = () => held;
  pipeline.get('leaky').pad('src').addProbe({ buffer });
  await pipeline.play();
  const allSeen = async () => {
    while (pipeline.get('fast').seen.length < 10) await new Promise(setImmediate);
  };
  await crankUntil(clock, allSeen());
  unblock();
  await crankUntil(clock, next('eos'));
  t.same([pipeline.get('fast').seen, pipeline.get('slow').seen], [upTo(10), [0, 8, 9]]);
});

t.test("a tee branch that writes in place does not alter another's data", async (t) => {
  declare(
    'mute',
    { caps: 'ANY' },
    class extends Transform {
      transform(buffer) {
        buffer.writable().fill(0);
        return buffer;
      }
    },
  );
  const sink = (name) => `queue ! fakesink name=${name} signal-handoffs=true`;
  const line = `audiotestsrc num-buffers=5 ! tee name=t ! mute ! ${sink('silent')} t. ! ${sink('loud')}`;
  const [{ pipeline }, heard] = [await launch(t, line), { silent: [], loud: [] }];
  for (const name in heard) pipeline.get(name).on('handoff', ({ data }) => heard[name].push(data.some(Boolean)));
  await pipeline.run();
  t.same(heard, { silent: Array(5).fill(false), loud: Array(5).fill(true) });
});

t.test('stream-group-done lets a sink that got nothing from a segment preroll', async (t) => {
  const { pipeline, next } = await launch(t, 'ticks name=in ! collect name=out sync=false');
  await pipeline.pause();
  const events = [];
  const source = pipeline.get('in').pad('src');
  source.addProbe({ event: ({ type }) => void events.push(type) });
  await pipeline.seek(5 * TICK, { segment: true });
  await next('segment-done');
  t.same([pipeline.state, pipeline.get('out').seen], ['paused', []]);
  t.ok(events.includes('stream-group-done'));
});

t.test('a sink that brings a clock while playing is chosen the next time it plays', async (t) => {
  const { pipeline, posted } = await launch(t, 'ticks is-live=true count=1000 ! fakesink');
  await pipeline.useClock(undefined).play();
  const [sink, clock] = [await runtime.make(Collect, { async: false }), new TestClock()];
  sink.provideClock = () => clock;
  pipeline.add(sink);
  t.not(pipeline.clock, clock);
  await pipeline.pause();
  await pipeline.play();
  t.equal(pipeline.clock, clock);
  t.same([posted('new-clock').length, posted('clock-provide')], [2, []], 'clock-provide stays inside');
});

t.test('element and application messages leave nested bins in order, with their source', async (t) => {
  const { pipeline, next } = await launch(t, '( ( ticks name=in ) ) ! collect');
  await pipeline.pause();
  pipeline.get('in').post({ type: 'element', structure: new Structure('level', { peak: 3 }) });
  pipeline.post({ type: 'application', structure: new Structure('wake') });
  const [first, second] = [await next('element', 'application'), await next('element', 'application')];
  t.same([first.source.name, first.structure.number('peak'), second.structure.name], ['in', 3, 'wake']);
  t.ok(second.source === pipeline && second.seqnum > first.seqnum);
});

t.test('a sparse stream gets gaps to preroll on, and a length that is found late is announced', async (t) => {
  const pads = { 'src_%u': { direction: 'src', presence: 'sometimes' } };
  declare(
    'captioned',
    { sink: 'ANY', pads },
    class extends Demuxer {
      readHeader() {
        this.dense = this.addStream({ caps: Caps.parse('test/dense') });
        this.sparse = this.addStream({ caps: Caps.parse('test/sparse'), sparse: true });
        this.duration = SECOND;
      }
      async readPacket(input) {
        const bytes = await input.read(1);
        if (bytes.length === 0) return undefined;
        if (bytes[0] === 35) this.duration = 40 * TICK;
        const buffer = new MediaBuffer(bytes, { pts: bytes[0] * TICK, duration: TICK });
        return { stream: bytes[0] === 30 ? this.sparse : this.dense, buffer };
      }
    },
  );
  const branches = 'd. ! test/dense ! queue ! collect d. ! test/sparse ! queue ! collect name=captions';
  const source = 'fakesrc num-buffers=1 sizetype=fixed sizemax=40 filltype=pattern';
  const { pipeline, clock, next, posted } = await launch(t, `${source} ! captioned name=d ${branches}`);
  await pipeline.pause();
  t.same([pipeline.duration, posted('duration-changed')], [SECOND, []], 'prerolled, long before the caption');
  await pipeline.play();
  await crankUntil(clock, next('eos'));
  t.same(pipeline.get('captions').seen, [30]);
  t.same([pipeline.duration, posted('duration-changed').length], [40 * TICK, 1]);
});

t.test('a decoder that is far too slow skips to the next keyframe', async (t) => {
  const decoded = [];
  declare(
    'sluggish',
    { caps: 'ANY' },
    class extends Decoder {
      configure() {
        this.setOutputCaps(Caps.parse('video/x-raw, format=GRAY8, width=1, height=1'));
      }
      decode({ data, pts, duration }) {
        decoded.push(data[0]);
        if (data[0] === 2) clock.advance(SECOND);
        this.output(new MediaBuffer(data, { pts, duration }));
      }
    },
  );
  const { pipeline, clock, posted } = await launch(t, 'ticks name=in count=23 ! sluggish ! collect qos=true');
  const markKeyframes = (buffer) => void (buffer.delta = buffer.data[0] % 20 !== 0);
  pipeline.get('in').pad('src').addProbe({ buffer: markKeyframes });
  await crankUntil(clock, pipeline.run());
  t.same(decoded, [0, 1, 2, 20, 21, 22]);
  t.equal(posted('qos').at(-1).dropped, 17);
});

t.test('a group of pictures too large to hold plays backwards in several passes, each frame once', async (t) => {
  const [frames, picture] = [60, Buffer.alloc(2048 * 2048)];
  let passes = 0;
  declare(
    'onegroup',
    { sink: 'ANY', src: 'ANY' },
    class extends Demuxer {
      readHeader() {
        this.stream = this.addStream({ caps: Caps.parse('video/x-test') });
        [this.duration, this.next] = [frames * TICK, 0];
      }
      seekTo() {
        return (this.next = 0);
      }
      readPacket() {
        const info = { pts: this.next * TICK, duration: TICK, delta: this.next > 0 };
        if (this.next++ < frames) return { stream: this.stream, buffer: new MediaBuffer(undefined, info) };
      }
    },
  );
  declare(
    'inflate',
    { caps: 'ANY' },
    class extends Decoder {
      configure() {
        this.setOutputCaps(Caps.parse('video/x-raw, format=GRAY8, width=2048, height=2048'));
      }
      decode({ pts, duration, delta }) {
        if (!delta) passes++;
        this.output(new MediaBuffer(picture, { pts, duration }));
      }
    },
  );
  const line = `filesrc location="${SAMPLE}" ! onegroup ! inflate ! fakesink name=out signal-handoffs=true`;
  const [{ pipeline }, shown] = [await launch(t, line), []];
  pipeline.get('out').on('handoff', ({ pts }) => shown.push(pts / TICK));
  await pipeline.pause();
  passes = 0;
  await pipeline.seek(0, { rate: -1 });
  await pipeline.run();
  t.same(shown, upTo(frames).reverse());
  t.ok(passes >= 3, '24 frames fit in one');
});

t.test(
  'keys in a terminal steer play, which leaves the terminal as it was',
  { skip: spawnSync('script', ['-V']).status !== 0 },
  async (t) => {
    const noDevices = { DISPLAY: '', WAYLAND_DISPLAY: '', SDL_AUDIODRIVER: 'none' };
    const env = { ...noDevices, NODE: process.execPath, ROOT, SAMPLE, SHELL: '/bin/sh' };
    /** Types each key when the output has shown what comes before it. */
    const session = async (...steps) => {
      const sinks = '--video-sink "fakesink sync=true" --audio-sink "fakesink sync=true"';
      const play = `"$NODE" "$ROOT/cli/bin/padlink.js" play --rate 0.125 ${sinks} "$SAMPLE" "$SAMPLE"`;
      const started = (child) => {
        let shown = '';
        child.stdout.on('data', (chunk) => {
          if (!steps[0]?.[0].test((shown += chunk))) return;
          child.stdin.write(steps.shift()[1]);
          shown = '';
        });
      };
      const line = `trap : INT; stty -g; ${play}; echo "exit $?"; stty -g`;
      const { stdout } = await run('script', ['-qec', line, '/dev/null'], { env, started });
      const lines = stdout.trim().split('\r\n');
      t.same([steps, lines.at(-1)], [[], lines[0]]);
      return stdout;
    };
    const steered = await session(
      [/0\.125x/, ' '],
      [/paused/, '+\x1b[D'],
      [/00\.0 \/.*0\.25x {2}paused/, '.....'],
      [/00\.2 \/.*paused/, ' \x1b[C'],
      [/Playing[^]*0\.25x/, 'q'],
    );
    t.match(steered, 'exit 0');
    t.notMatch(steered, /error|warning/);
    const background = `set -m; "$NODE" "$ROOT/cli/bin/padlink.js" play -q --rate 100 "$SAMPLE" & wait $!`;
    const { code } = await run('script', ['-qec', background, '/dev/null'], { env, input: 'q\n' });
    t.equal(code, 0, 'in the background it leaves the terminal alone');
    const interrupted = await session([/0\.125x/, ' '], [/paused/, '\x03']);
    t.same([interrupted.includes('exit 130'), interrupted.match(/Playing/g).length], [true, 1]);
  },
);
