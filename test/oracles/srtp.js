// Has GStreamer, which uses libsrtp, undo what srtpenc does, and undoes what it does.
import { execFileSync } from 'node:child_process';
import { Readable } from 'node:stream';
import { createRuntime } from '@padlink/core';
import { writeRtp } from '@padlink/plugin-sdk/rtp';
import t from 'tap';

const runtime = await createRuntime();
const KINDS = {
  rtp: Array.from({ length: 12 }, (_, count) =>
    writeRtp({ payloadType: 96, marker: false, sequenceNumber: 65_530 + count, timestamp: count, ssrc: 7 }, [
      Buffer.alloc(1 + 9 * count, count),
    ]),
  ),
  rtcp: [1, 2, 3].map((count) => Buffer.from(`80c8000600000007${`0000000${count}`.repeat(5)}`, 'hex')),
};
const SUITES = [
  ['aes-128-icm', 'hmac-sha1-80', 30],
  ['aes-128-icm', 'hmac-sha1-32', 30],
  ['aes-256-icm', 'hmac-sha1-80', 46],
  ['aes-128-gcm', 'null', 28],
  ['aes-256-gcm', 'null', 44],
];

/** `middle` is an element named `it`. Packets go in and out with their lengths before them, as in RFC 4571. */
function theirs(packets, name, fields, middle, sinkPad, srcPad) {
  const input = Buffer.concat(packets.flatMap((packet) => [Buffer.of(packet.length >> 8, packet.length), packet]));
  const line = `-q ${middle} fdsrc ! application/x-${name}-stream${fields} ! rtpstreamdepay ! it.${sinkPad} it.${srcPad} ! rtpstreampay ! fdsink`;
  const output = execFileSync('gst-launch-1.0', line.split(' '), { input, timeout: 60_000 });
  const results = [];
  for (let at = 0; at < output.length; at += 2 + results.at(-1).length)
    results.push(output.subarray(at + 2, at + 2 + output.readUInt16BE(at)));
  return results;
}

async function ours(packets, input, middle, sinkPad, srcPad) {
  const ends = `appsrc name=in ! it.${sinkPad} it.${srcPad} ! fakesink name=out signal-handoffs=true`;
  const pipeline = await runtime.launch(`${middle} ${ends}`);
  const results = [];
  pipeline.get('in').set({ caps: input, input: Readable.from(packets) });
  pipeline.get('out').on('handoff', ({ data }) => results.push(data));
  await pipeline.run();
  return results;
}

for (const [cipher, auth, length] of SUITES) {
  const key = Buffer.alloc(length, 'padlink').toString('hex');
  const rtcpAuth = auth.replace('32', '80');
  const encoder = `srtpenc name=it key=${key} rtp-cipher=${cipher} rtcp-cipher=${cipher} rtp-auth=${auth} rtcp-auth=${rtcpAuth}`;
  const fields = `,ssrc=(uint)7,srtp-key=(buffer)${key},srtp-cipher=(string)${cipher},srtcp-cipher=(string)${cipher},srtp-auth=(string)${auth},srtcp-auth=(string)${rtcpAuth}`;
  for (const [kind, plain] of Object.entries(KINDS)) {
    t.test(`${kind} with ${cipher} and ${auth}`, async (t) => {
      const encoding = [encoder, `${kind}_sink_0`, `${kind}_src_0`];
      const decoding = ['srtpdec name=it', `${kind}_sink`, `${kind}_src`];
      const fromThem = theirs(plain, kind, ',ssrc=(uint)7', ...encoding);
      const fromUs = await ours(plain, `application/x-${kind}`, ...encoding);
      t.same(await ours(fromThem, `application/x-s${kind}${fields}`, ...decoding), plain);
      if (kind === 'rtp') t.same(fromUs, fromThem);
      else t.same(theirs(fromUs, `s${kind}`, fields, ...decoding), plain);
    });
  }
}
