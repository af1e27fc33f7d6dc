import { Caps, createRuntime, MediaBuffer, MILLISECOND, SECOND, Segment } from '@padlink/core';
import { Aggregator, element, Encoder, rawAudioCaps } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const input = (rate = 1000) => `audio/x-raw, format=S16LE, layout=interleaved, rate=${rate}, channels=1`;
const about = { klass: 'Generic', description: 'For a test' };

/** Takes blocks of four frames, and holds each back until the next. */
const Lagging = element({ ...about, name: 'lagging', sink: rawAudioCaps(['S16LE']), src: 'audio/x-toy' })(
  class extends Encoder {
    configure(caps) {
      this.blockFrames = 4;
      this.setOutputCaps(Caps.of('audio/x-toy', { rate: caps.first.number('rate') }));
    }
    async encode({ data }) {
      this.drain();
      this.held = data.filter((_, index) => index % 2 === 0);
    }
    drain() {
      if (this.held) this.output(new MediaBuffer(this.held));
      this.flush();
    }
    flush() {
      this.held = undefined;
    }
  },
);

const packets = (buffers) =>
  buffers.map(({ data, pts, duration }) => `${data.join('')} ${pts / 1e6}+${duration / 1e6}`);

async function encoder(t) {
  const harness = await Harness.create(Lagging, { input: input(), runtime });
  t.teardown(() => harness.dispose());
  return harness;
}

t.test('an encoder gets whole blocks from bytes cut anywhere, and its packets get their times', async (t) => {
  const harness = await encoder(t);
  const bytes = Buffer.from(Int16Array.of(0, 1, 2, 3, 4, 5, 6, 7, 8, 9).buffer);
  for (let at = 0; at < bytes.length; at += 3) await harness.push(bytes.subarray(at, at + 3));
  t.same(packets(await harness.end()), ['0123 0+4', '4567 4+4', '89 8+2']);
});

t.test('an encoder forgets at a flush, clips to the segment, and drains before a new format', async (t) => {
  const harness = await encoder(t);
  await harness.push(new Int16Array(6).fill(9));
  await harness.pushEvent({ type: 'flush-start' });
  await harness.pushEvent({ type: 'flush-stop', resetTime: true });
  await harness.pushEvent({ type: 'segment', segment: new Segment({ start: 102 * MILLISECOND }) });
  await harness.push(new MediaBuffer(Int16Array.of(0, 1, 2, 3, 4), { pts: 100 * MILLISECOND }));
  await harness.pushEvent({ type: 'caps', caps: Caps.parse(input(500)) });
  await harness.push(new MediaBuffer(Int16Array.of(5, 6), { pts: 105 * MILLISECOND }));
  t.same(packets(await harness.end()), ['234 102+3', '56 105+4']);
  t.equal(harness.caps.first.number('rate'), 500);
});

t.test("an encoder passes downstream's limits upstream, and adds its block to the latency", async (t) => {
  runtime.registry.register(Lagging);
  const pipeline = await runtime.launch('audiotestsrc is-live=1 ! lagging name=e ! audio/x-toy, rate=1000 ! fakesink');
  const arrived = new Promise((buffer) => pipeline.get('e').sinkPads[0].peer.addProbe({ buffer }));
  pipeline.useClock(null);
  await pipeline.play();
  await arrived;
  t.equal(pipeline.get('e').sinkPads[0].caps.first.number('rate'), 1000);
  t.equal(pipeline.get('e').query({ type: 'latency' }).min, 1028 * MILLISECOND);
  await pipeline.dispose();
});

const pads = { 'sink_%u': { direction: 'sink', presence: 'request', caps: 'ANY' } };

/** Writes the number of each buffer's input, and then goes back to the first byte to write their count. */
class Weaver extends Aggregator {
  count = 0;
  get format() {
    return 'bytes';
  }
  configure(_, allowed) {
    return allowed.fixate();
  }
  aggregate(inputs) {
    const { earliest } = this;
    earliest.take().release();
    this.count++;
    this.output(new MediaBuffer(Buffer.of(inputs.indexOf(earliest))));
  }
  drain() {
    this.output(new Segment({ format: 'bytes' }));
    this.output(new MediaBuffer(Buffer.of(this.count)));
  }
}
runtime.registry.register(element({ ...about, name: 'weaver', src: 'application/x-toy', pads })(Weaver));

t.test('a muxer gets its inputs in order of running time, can go back to its header, and does not seek', async (t) => {
  const source = (count, frames) => `audiotestsrc num-buffers=${count} samplesperbuffer=${frames} ! ${input()} ! m.`;
  const pipeline = await runtime.launch(`weaver name=m ! fakesink ${source(2, 25)} ${source(5, 10)}`);
  const seen = [];
  pipeline.get('m').srcPads[0].addProbe({
    buffer: ({ data }) => void seen.push(data[0]),
    event: ({ type }) => void seen.push(type),
  });
  await pipeline.pause();
  await t.rejects(pipeline.seek(SECOND), { code: 'seek' });
  await pipeline.run();
  t.equal(seen.join(' '), 'stream-start caps segment 0 1 1 1 0 1 1 segment 7 eos');
});

t.test('an aggregator that neither takes nor gives fails, rather than spin', async (t) => {
  const Idle = element({ ...about, name: 'idle', src: 'application/x-toy', pads })(
    class extends Weaver {
      aggregate() {}
    },
  );
  const harness = await Harness.create(Idle, { runtime });
  await t.rejects(
    harness.push(Buffer.of(1)).then(() => harness.pull()),
    /must take a buffer or output one/,
  );
  await harness.dispose();
});

t.test('an aggregator stops waiting for an input that is released', async (t) => {
  const harness = await Harness.create(Weaver, { runtime });
  const idle = harness.element.requestPad('sink_%u');
  await harness.push(Buffer.of(1));
  harness.element.releasePad(idle);
  t.equal((await harness.end()).length, 2);
  await harness.dispose();
});
