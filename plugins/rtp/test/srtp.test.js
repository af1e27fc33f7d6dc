import { createRuntime, toDot } from '@padlink/core';
import { writeRtp } from '@padlink/plugin-sdk/rtp';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { deriveKeys, sealerOf } from '../.build/srtp/ciphers.js';
import { SrtpContext } from '../.build/srtp/context.js';
import { contextFor, keyLengthOf } from '../.build/srtp/policy.js';

const runtime = await createRuntime();
const hex = (text) => Buffer.from(text, 'hex');
const KEY = 'e1f97a0d3e018be0d64fa32c06de41390ec675ad498afeebb6960b3aabe6';
const REPORT = hex('80c9000111223344');
const OPTIONS = { windowSize: 128 };
const packet = (sequenceNumber, ssrc = 7) =>
  writeRtp({ payloadType: 96, marker: false, sequenceNumber, timestamp: 1, ssrc }, [Buffer.from('secret')]);

function pair(rtpCipher = 'aes-128-icm', rtpAuth = 'hmac-sha1-80', options = {}) {
  const policy = { rtpCipher, rtpAuth, rtcpCipher: rtpCipher, rtcpAuth: 'hmac-sha1-80' };
  const key = Buffer.alloc(keyLengthOf(policy), KEY, 'hex');
  return {
    sender: contextFor({ ...policy, key }, OPTIONS),
    receiver: contextFor({ ...policy, key }, { ...OPTIONS, ...options }),
  };
}

function withSessionKeys(cipher, salt, name, auth = 'null') {
  const sealer = sealerOf({ cipher: hex(cipher), salt: hex(salt), auth: hex('00') }, name, auth);
  return new SrtpContext(sealer, sealer, OPTIONS);
}

t.test('keys are derived as in B.3 of RFC 3711 and 7.2 of RFC 6188', async (t) => {
  t.same(deriveKeys(hex(KEY), 'aes-128-icm', 'rtp'), {
    cipher: hex('c61e7a93744f39ee10734afe3ff7a087'),
    auth: hex('cebe321f6ff7716b6fd4ab49af256a156d38baa4'),
    salt: hex('30cbbc08863d8c85d49db34a9ae1'),
  });
  const long = 'f0f04914b513f2763a1b1fa130f10e2998f6f6e43e4309d1e622a0e332b9f1b63b04803de51ee7c96423ab5b78d2';
  t.same(deriveKeys(hex(long), 'aes-256-icm', 'rtp'), {
    cipher: hex('5ba1064e30ec51613cad926c5a28ef731ec7fb397f70a960653caf06554cd8c4'),
    auth: hex('fd9c32d39ed5fbb5a9dc96b30818454d1313dc05'),
    salt: hex('fa31791685ca444a9e07c6c64e93'),
  });
});

t.test('the key stream is that of B.2 of RFC 3711', async (t) => {
  const context = withSessionKeys('2b7e151628aed2a6abf7158809cf4f3c', 'f0f1f2f3f4f5f6f7f8f9fafbfcfd', 'aes-128-icm');
  t.equal(
    context.protect(hex('80'.padEnd(2 * 44, '0'))).toString('hex', 12),
    'e03ead0935c95e80e166b16dd92b4eb4d23513162b02d0f72a43a2fe4a5f97ab',
  );
});

t.test('GCM gives the packets of 16.1.1 and 17.1 of RFC 7714', async (t) => {
  const make = () => withSessionKeys('000102030405060708090a0b0c0d0e0f', '517569642070726f2071756f', 'aes-128-gcm');
  const header = '8040f17b8041f8d35501a0b2';
  const plain = Buffer.concat([hex(header), Buffer.from('Gallia est omnis divisa in partes tres')]);
  const sealed = `${header}f24de3a3fb34de6cacba861c9d7e4bcabe633bd50d294e6f42a5f47a51c7d19b36de3adf8833899d7f27beb16a9152cf765ee4390cce`;
  t.equal(make().protect(plain).toString('hex'), sealed);
  t.same(make().unprotect(hex(sealed)), plain);
  const report =
    '81c8000d4d61727363e94885dcdab67ca727d7662f6b7e997ff5c0f76c06f32dc676a5f1730d6fda4ce09b4686303ded0bb9275bc84aa45896cf4d2fc5abf87245d9eade800005d4';
  t.match(String(make().unprotect(hex(report))), /MarsNTP1NTP2RTP /);
});

for (const suite of [
  'aes-128-icm hmac-sha1-80',
  'aes-256-icm hmac-sha1-32',
  'aes-128-gcm null',
  'aes-256-gcm null',
  'null hmac-sha1-80',
]) {
  t.test(`${suite} gives back what was sent, once, and nothing that was changed or cut`, async (t) => {
    const { sender, receiver } = pair(...suite.split(' '));
    const extended = hex('9160000900000001000000070000000abede0001010203047365637265740002');
    for (const plain of [packet(8), extended, Buffer.concat([REPORT, Buffer.from('secret..')])]) {
      const sealed = sender.protect(plain);
      t.equal(sealed.includes('secret'), suite.startsWith('null'));
      const damaged = [...sealed.keys()].flatMap((at) => [
        Buffer.from(sealed.with(at, sealed[at] ^ 0x10)),
        sealed.subarray(0, at),
      ]);
      t.ok(damaged.every((bytes) => typeof receiver.unprotect(bytes) === 'string'));
      t.same(receiver.unprotect(sealed), plain);
      t.equal(receiver.unprotect(sealed), 'repeated');
    }
  });
}

t.test('packets out of order across two rollovers pass, and those behind the window do not', async (t) => {
  const { sender, receiver } = pair();
  const indexes = [65_534, 65_535, 65_536, 65_537, 95_000, 125_000, 130_900, 131_071, 131_072];
  const sealed = new Map(indexes.map((index) => [index, sender.protect(packet(index))]));
  for (const index of [65_534, 65_537, 65_535, 65_536, 95_000, 125_000, 131_072, 131_071])
    t.same(receiver.unprotect(sealed.get(index)), packet(index), String(index));
  t.equal(receiver.unprotect(sealed.get(130_900)), 'repeated');
  t.same(pair().receiver.unprotect(sealed.get(65_537)), packet(65_537), 'joined just after the first rollover');
  t.equal(pair().receiver.unprotect(sealed.get(131_072)), 'forged');
  t.same(pair(undefined, undefined, { rollovers: 2 }).receiver.unprotect(sealed.get(131_072)), packet(131_072));
  t.equal(sender.protect(packet(131_072)), 'repeated', 'a sender uses no index twice');
});

t.test('srtpdec takes its key from the caps of srtpenc, also when that changes', async (t) => {
  const line = 'srtpenc name=enc random-key=true rtp-cipher=aes-256-gcm ! srtpdec ! identity';
  const harness = await Harness.create(`identity ! ${line}`, { runtime, input: 'application/x-rtp, payload=96' });
  t.teardown(() => harness.dispose());
  await harness.push(packet(1));
  harness.pipeline.get('enc').set({ rtpCipher: 'aes-128-icm', key: KEY });
  await harness.push(packet(2));
  t.same(
    (await harness.end()).map(({ data }) => data),
    [packet(1), packet(2)],
  );
  t.equal(String(harness.caps), 'application/x-rtp, payload=(int)96');
});

t.test('a wrong key is a warning at once and an error at the end', async (t) => {
  const harness = await Harness.create(`srtpdec key=${KEY.replace('e1', '00')}`, {
    runtime,
    input: 'application/x-srtp',
  });
  t.teardown(() => harness.dispose());
  await harness.push(pair().sender.protect(packet(1)));
  t.match(harness.messages.find(({ type }) => type === 'warning').error, { message: /fail authentication/ });
  await t.rejects(harness.end(), { code: 'not-authorized' });
});

t.test('no graph or error shows a key', async (t) => {
  const caps = `application/x-srtp,srtp-key=(buffer)${KEY}`;
  const pipeline = await runtime.launch(
    `fakesrc num-buffers=0 ! capsfilter caps="${caps}" ! srtpdec key=${KEY} ! fakesink`,
  );
  t.notMatch(toDot(pipeline), KEY.slice(8, 20));
  const lines = [
    `srtpenc key=${KEY}x`,
    `srtpenc key=${KEY} colour=red`,
    `fakesrc ! ${caps}0 ! srtpdec`,
    `fakesrc ! ${caps} ! audioconvert`,
    `fakesrc ! application/x-srtp,srtp-key=${KEY} ! audioconvert`,
    `fakesrc ! application/x-rtp ! srtpenc key=${KEY}00 ! fakesink`,
  ];
  for (const line of lines) {
    const error = await runtime
      .launch(line)
      .then((made) => made.run())
      .then(
        () => ({}),
        (thrown) => thrown,
      );
    t.ok(error.code);
    t.notMatch(`${error.message} ${error.details.excerpt}`, new RegExp(`${KEY.slice(8, 20)}|${KEY.slice(-12)}`));
  }
});
