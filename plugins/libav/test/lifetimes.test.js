import { AV_CODEC_ID_PCM_S16LE, AV_PIX_FMT_YUV420P, AVMEDIA_TYPE_AUDIO } from 'node-av/constants';
import { avChannelLayoutDefault, CodecContext, Filter, FilterGraph, FormatContext } from 'node-av/lib';
import { Frame, Packet, SoftwareScaleContext } from 'node-av/lib';
import { stat } from 'node:fs/promises';
import t from 'tap';
import { offload } from '../.build/native/calls.js';
import { Pool } from '../.build/native/pool.js';

const CLOSED = /was used after it had been closed/;

const pool = Pool.ofFrames();
const picture = (side) => {
  const frame = Object.assign(pool.take(), { width: side, height: side, format: AV_PIX_FMT_YUV420P });
  frame.getBuffer();
  return frame;
};

function muxer() {
  const context = new FormatContext();
  context.allocOutputContext2(null, 'null', null);
  const stream = context.newStream(null);
  const audio = { sampleRate: 8000, channelLayout: avChannelLayoutDefault(1) };
  Object.assign(stream.codecpar, { codecType: AVMEDIA_TYPE_AUDIO, codecId: AV_CODEC_ID_PCM_S16LE, ...audio });
  return { context, stream };
}

t.test('a muxer writes only between its header and its trailer', async (t) => {
  const { context } = muxer();
  const packet = Object.assign(Pool.ofPackets().take(), { data: Buffer.alloc(2), pts: 0n, dts: 0n });
  t.throws(() => context.writeFrameSync(packet), /outside the file/);
  t.throws(() => context.writeTrailerSync(), /outside the file/);
  t.equal(context.writeHeaderSync(), 0);
  t.equal(context.writeFrameSync(packet), 0);
  t.equal(context.writeTrailerSync(), 0);
  t.throws(() => context.writeFrameSync(packet), /outside the file/);
  t.throws(() => context.writeTrailerSync(), /outside the file/);
  context.freeContext();
});

t.test('the parts of an object are closed with it', async (t) => {
  const { context, stream } = muxer();
  const [listed] = context.streams;
  const { codecpar } = stream;
  context.freeContext();
  for (const use of [() => context.nbStreams, () => stream.index, () => listed.timeBase, () => codecpar.sampleRate])
    t.throws(use, CLOSED);
  const graph = new FilterGraph();
  graph.alloc();
  const filter = graph.allocFilter(Filter.getByName('null'), 'only');
  graph.free();
  t.throws(() => filter.name, CLOSED);
});

t.test('a closed object is refused as an argument too, and closing it again does nothing', async (t) => {
  const [context, packet] = [new CodecContext(), new Packet()];
  context.allocContext3();
  packet.alloc();
  packet.free();
  t.throws(() => context.sendPacketSync(packet), CLOSED);
  context.freeContext();
  t.doesNotThrow(() => context.freeContext());
  t.throws(() => context.flushBuffers(), CLOSED);
});

t.test('what a call on another thread is using is freed only after that call', async (t) => {
  for (let i = 0; i < 10; i++) {
    const scaler = new SoftwareScaleContext();
    scaler.allocContext();
    const [source, target] = [picture(1024), picture(1500)];
    const call = offload(scaler, 'scaleFrame', target, source);
    scaler.freeContext();
    pool.recycle(source);
    target.free();
    t.ok((await call) >= 0);
    t.not(pool.take(), source);
  }
  t.type(pool.take(), Frame);
});

t.test(
  "calls leave one of libuv's threads to the application, and those that wait are made all the same",
  async (t) => {
    const load = { now: 0, most: 0 };
    const slow = {
      async work(n) {
        load.most = Math.max(load.most, ++load.now);
        await stat('.');
        load.now--;
        return n;
      },
    };
    const numbers = [...Array(10).keys()];
    const before = numbers.map((n) => offload(slow, 'work', n));
    const scaler = new SoftwareScaleContext();
    scaler.allocContext();
    const [source, target] = [picture(16), picture(32)];
    const waiting = offload(scaler, 'scaleFrame', target, source);
    scaler.freeContext();
    source.free();
    t.same([await Promise.all(before), load.most, (await waiting) >= 0], [numbers, 3, true]);
    await t.rejects(offload(scaler, 'scaleFrame', target, target), CLOSED);
  },
);
