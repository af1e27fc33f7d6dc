// The elements that sort packets onto pads, and the formats that are only for launch lines.
import { MediaBuffer } from '@padlink/core';
import { readRtp, writeRtp } from '@padlink/plugin-sdk/rtp';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { runtime } from './formats/support.js';

const packet = (payloadType, ssrc) =>
  writeRtp({ payloadType, ssrc, marker: false, sequenceNumber: 0, timestamp: 0 }, [Buffer.of(1)]);

async function through(t, line, input, buffers) {
  const harness = await Harness.create(line, { runtime, input });
  t.teardown(() => harness.dispose());
  for (const data of buffers) await harness.push(new MediaBuffer(data, { pts: 0 }));
  return { data: (await harness.end()).map(({ data }) => data), caps: harness.caps };
}

t.test('packets go to the pad of their payload type or sender, and junk nowhere', async (t) => {
  const packets = [packet(96, 7), Buffer.from('junk'), packet(97, 0xfffffff0), packet(96, 8), packet(97, 0xfffffff0)];
  for (const [demuxer, pad, field, value, pads] of [
    ['rtpptdemux', 'src_97', 'payload', 97, 2],
    ['rtpssrcdemux', 'src_4294967280', 'ssrc', 0xfffffff0, 3],
    ['rtpssrcdemux max-streams=2', 'src_4294967280', 'ssrc', 0xfffffff0, 2],
  ]) {
    const line = `appsrc name=in caps=application/x-rtp ! ${demuxer} name=d d.${pad} ! appsink name=out sync=false`;
    const pipeline = await runtime.launch(line);
    t.teardown(() => pipeline.dispose());
    const [source, sink] = ['in', 'out'].map((name) => pipeline.get(name));
    for (const each of packets) void source.push(new MediaBuffer(each));
    void source.end();
    await pipeline.play();
    const got = [];
    for (let buffer; (buffer = await sink.pull());) got.push(buffer.data);
    t.same(got, [packets[2], packets[4]], demuxer);
    t.equal(sink.sinkPads[0].caps.first.number(field), value);
    t.equal(pipeline.get('d').srcPads.length, pads);
  }
});

t.test('KLV is cut and joined, and a unit that lacks a packet is left out', async (t) => {
  const unit = (fill) =>
    Buffer.concat([Buffer.from('060e2b34020b01010e0103010100000081c8', 'hex'), Buffer.alloc(200, fill)]);
  const { data, caps } = await through(t, 'rtpklvpay mtu=100', 'meta/x-klv, parsed=true', [unit(1), unit(2)]);
  t.same(
    data.map((each) => readRtp(each).marker),
    [false, false, true, false, false, true],
  );
  t.same((await through(t, 'rtpklvdepay', caps, data)).data, [unit(1), unit(2)]);
  t.same((await through(t, 'rtpklvdepay', caps, data.toSpliced(1, 1))).data, [unit(2)]);
});

t.test('a frame of SBC that is longer than a packet is cut and joined', async (t) => {
  const frame = Buffer.concat([Buffer.of(0x9c, 0xbd, 53), Buffer.alloc(116, 7)]);
  const { data, caps } = await through(t, 'rtpsbcpay mtu=64', 'audio/x-sbc, parsed=true, rate=44100', [frame]);
  t.same(
    data.map((each) => readRtp(each).payload[0]),
    [0xc3, 0x82, 0xa1],
  );
  t.same((await through(t, 'rtpsbcdepay', caps, data)).data, [frame]);
});
