import { Caps, MediaBuffer, Pipeline } from '@padlink/core';
import { element, Source } from '@padlink/plugin-sdk';
import { once } from 'node:events';
import fc from 'fast-check';
import t from 'tap';
import { fixture, runtime } from './support/play.js';

const [AUDIO, VIDEO] = [8, 9];

/** A live source that sends its bytes and then nothing, without ending unless it `ends`. */
const Stalling = element({ name: 'stalling', klass: 'Source', description: 'Some live bytes', caps: 'ANY' })(
  class extends Source {
    live = true;

    availableCaps() {
      return Caps.parse('video/x-flv');
    }

    create(signal) {
      const { bytes } = this;
      this.bytes = undefined;
      if (!bytes && this.ends) return undefined;
      return bytes ? new MediaBuffer(bytes) : once(signal, 'abort').then(() => undefined);
    }
  },
);

function split(file) {
  const tags = [];
  for (let at = 13; at < file.length; at += tags.at(-1).length)
    tags.push(file.subarray(at, at + 15 + file.readUIntBE(at + 1, 3)));
  return tags;
}

/** The clip's header, and its tags over and over for some seconds. */
function tagsOf(seconds) {
  const clip = fixture('clip.flv');
  const tags = split(clip);
  const period = Math.max(...tags.map((tag) => tag.readUIntBE(4, 3))) + 100;
  const all = [];
  for (let offset = 0; offset < 1000 * seconds; offset += period) {
    for (const tag of tags) {
      const time = offset + tag.readUIntBE(4, 3);
      const bytes = Buffer.from(tag);
      bytes.writeUIntBE(time, 4, 3);
      if (time < 1000 * seconds && (offset === 0 || tag[0] !== 18)) all.push({ type: tag[0], time, bytes });
    }
  }
  return { header: clip.subarray(0, 13), tags: all };
}

/** The pads that the demuxer first announces, given so many seconds of the tags that `keeps`. */
async function padsAfter(seconds, keeps) {
  const { header, tags } = tagsOf(seconds);
  const bytes = Buffer.concat([header, ...tags.filter(keeps).map((tag) => tag.bytes)]);
  const source = Object.assign(await runtime.make(Stalling), { bytes });
  const demuxer = await runtime.make('flvdemux');
  const pipeline = await runtime.make(Pipeline);
  pipeline.add(source, demuxer);
  source.link(demuxer);
  const pads = new Promise((resolve) =>
    demuxer.on('no-more-pads', () => resolve(demuxer.srcPads.map(({ name }) => name).sort())),
  );
  pipeline.play().catch(() => {});
  return pads.finally(() => pipeline.dispose());
}

t.test('live FLV begins once each stream that it announces has begun', async (t) => {
  t.same(await padsAfter(0.6, () => true), ['audio_0', 'video_0']);
  t.same(await padsAfter(3, ({ type, time }) => type !== VIDEO || time >= 2000), ['audio_0', 'video_0']);
});

t.test('live FLV goes on without a stream that it announces and does not send', async (t) => {
  t.same(await padsAfter(3.6, ({ type }) => type !== AUDIO), ['video_0']);
  t.same(await padsAfter(1.2, ({ type }) => type !== AUDIO), ['video_0']);
  t.same(await padsAfter(0.9, ({ type }) => type === VIDEO), ['video_0'], 'sooner if only its header does');
});

async function muxed(line) {
  const pipeline = await runtime.launch(`${line} ! flvmux streamable=true ! fakesink name=out sync=false`);
  const chunks = [];
  pipeline.get('out').sinkPads[0].peer.addProbe({ buffer: ({ data }) => void chunks.push(Buffer.from(data)) });
  await pipeline.run();
  return Buffer.concat(chunks);
}

const pictures = (width = 64) =>
  `videotestsrc num-buffers=6 ! video/x-raw,format=I420,width=${width},height=64,framerate=25/1`;
const SOUND = 'audiotestsrc num-buffers=6 ! audio/x-raw,rate=48000,channels=1';

/** The frames of the first stream of some FLV, and the warnings. */
async function demuxed(bytes, live = true) {
  const source = Object.assign(await runtime.make(Stalling), { bytes, live, ends: true });
  const pipeline = await runtime.pipeline(source, 'flvdemux', 'identity name=tap', 'fakesink name=out sync=false');
  const frames = [];
  const tags = {};
  const [pad] = pipeline.get('out').sinkPads;
  pipeline.get('tap').srcPads[0].addProbe({
    event: (event) => void (event.type === 'tag' && Object.assign(tags, event.tags)),
    // FFmpeg makes an empty packet of the tag that orders the channels.
    buffer: ({ data, pts, delta }) =>
      void (data.length > 0 && frames.push({ data: Buffer.from(data), pts, delta, caps: pad.caps })),
  });
  const warnings = await pipeline.run();
  return { frames, tags, warnings, times: frames.map(({ pts }) => Math.round((pts - frames[0].pts) / 1e6)) };
}

/** The tags of a file, later by some milliseconds. */
function shifted(file, by) {
  return split(Buffer.from(file)).map((tag) => {
    const time = (tag.readUIntBE(4, 3) + by) >>> 0;
    tag.writeUIntBE(time & 0xffffff, 4, 3);
    return tag.fill(time >>> 24, 7, 8);
  });
}

for (const [line, name] of [
  [`${pictures()} ! x264enc bframes=2`, 'video/x-h264'],
  [`${pictures()} ! x265enc`, 'video/x-h265'],
  [`${pictures()} ! svtav1enc`, 'video/x-av1'],
  [`${pictures()} ! vp9enc`, 'video/x-vp9'],
  [`${SOUND} ! avenc_aac`, 'audio/mpeg'],
  [`${SOUND} ! opusenc`, 'audio/x-opus'],
])
  t.test(`live FLV of ${name} gives the frames that FFmpeg finds in it`, async (t) => {
    const bytes = await muxed(line);
    const [ours, theirs] = [await demuxed(bytes), await demuxed(bytes, false)];
    const essence = ({ frames, times, warnings }) => ({
      frames: frames.map(({ data, delta, caps }) => [data, delta, Buffer.from(caps.first.get('codec_data') ?? [])]),
      fields: ['width', 'framerate', 'rate', 'channels', 'stream-format'].map((field) =>
        frames[0].caps.first.get(field),
      ),
      times,
      warnings,
    });
    t.ok(ours.frames.length >= 6 && ours.frames[0].caps.canIntersect(name));
    t.same(essence(ours), essence(theirs));
  });

t.test('the colours of enhanced FLV are in its caps, and not in its tags', async (t) => {
  const file = await muxed(`${pictures()},colorimetry=bt2100-pq ! vp9enc`);
  const colors = split(file).find((tag) => tag.includes('colorInfo'));
  // FFmpeg writes no levels of light, as OBS does.
  const numbers = ['maxFall', 'maxCLL', 'redX', 'whitePointY', 'minLuminance', 'bitDepth'].map((name) =>
    Buffer.from([0, name.length, ...Buffer.from(name), 0, 0x3f, 0xf0, 0, 0, 0, 0, 0, 0]),
  );
  const at = colors.indexOf('\0\x0ecolorPrimaries');
  const richer = Buffer.concat([colors.subarray(0, at), ...numbers, colors.subarray(at)]);
  richer.writeUIntBE(richer.length - 15, 1, 3);
  richer.writeUInt32BE(richer.length - 4, richer.length - 4);
  const bytes = Buffer.concat([file.subarray(0, 13), ...split(file).map((tag) => (tag.equals(colors) ? richer : tag))]);
  for (const live of [true, false]) {
    const { frames, tags } = await demuxed(bytes, live);
    t.same([frames[0].caps.first.get('colorimetry'), tags['extended-comment']], ['bt2100-pq', undefined]);
  }
});

t.test('live FLV follows a new sequence header and the wrap of its times, and ignores a repeated header', async (t) => {
  const [small, large] = await Promise.all([64, 128].map((width) => muxed(`${pictures(width)} ! x264enc bframes=0`)));
  const tags = [...shifted(small, -100), ...shifted(large, 140), ...shifted(large, 380)];
  const { frames, times, warnings } = await demuxed(Buffer.concat([small.subarray(0, 13), ...tags]));
  t.same(
    frames.map(({ caps }) => caps.first.get('width')),
    [...Array(6).fill(64), ...Array(12).fill(128)],
  );
  t.same([times, warnings], [frames.map((_, i) => 40 * i), []]);
  t.equal(frames[6].caps, frames[17].caps);
});

t.test('live FLV goes on after bytes that are no tags and tags of no known codec, and says so', async (t) => {
  const file = await muxed(`${pictures()} ! x264enc bframes=0`);
  const tags = split(file);
  const strays = [0x1f, 0x90].map((first) => Buffer.from(tags[3]).fill(first, 11, 12));
  const bytes = Buffer.concat([file.subarray(0, 13), ...tags.toSpliced(4, 0, ...strays, Buffer.alloc(100, 9))]);
  const { times, warnings } = await demuxed(bytes);
  t.same(times, [0, 40, 80, 120, 160, 200]);
  t.match(warnings, [{ code: 'corrupt', details: { skippedBytes: 100 + tags[3].length - 4 } }]);
});

t.test('damaged live FLV is played or refused', async (t) => {
  const file = await muxed(`${pictures(16)} ! x264enc`);
  const survives = async (changes) => {
    const bytes = Buffer.from(file);
    for (const [at, value] of changes) bytes[at] = value;
    await demuxed(bytes).catch((error) =>
      error.domain === 'stream' || error.code === 'not-linked' ? undefined : Promise.reject(error),
    );
  };
  const changes = fc.array(fc.tuple(fc.nat(file.length - 1), fc.nat(255)), { maxLength: 40, size: 'max' });
  const runs = { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: Number(process.env.FUZZ_RUNS ?? 60) };
  await t.resolves(fc.assert(fc.asyncProperty(changes, survives), runs));
});

t.test('live AV1 is described by its keyframe, where the set-up is that of another stream', async (t) => {
  const [own, other] = await Promise.all(
    [64, 128].map(async (width) => split(await muxed(`${pictures(width)} ! svtav1enc`))),
  );
  const isSetup = (tag) => tag[11] === 0x90;
  const { frames } = await demuxed(
    Buffer.concat([other.findLast(isSetup), ...own.filter((tag) => tag[0] === VIDEO && !isSetup(tag))]),
  );
  t.same([frames.length, frames[0].caps.first.get('width')], [6, 64]);
});

/** For each pad of the demuxer, the milliseconds of its first frame. */
async function startsOf(keeps) {
  const { header, tags } = tagsOf(4);
  const bytes = Buffer.concat([header, ...tags.filter(keeps).map((tag) => tag.bytes)]);
  const source = Object.assign(await runtime.make(Stalling), { bytes, ends: true });
  const pipeline = await runtime.pipeline(source, 'flvdemux name=demux', 'fakesink sync=false');
  const starts = {};
  pipeline
    .get('demux')
    .on('pad-added', (pad) => pad.addProbe({ buffer: ({ pts }) => void (starts[pad.name] ??= pts / 1e6) }));
  await pipeline.run();
  return starts;
}

t.test('live FLV keeps the sound before its first picture, unless it was joined while it ran', async (t) => {
  const whole = await startsOf(({ type, time }) => type !== VIDEO || time >= 3000);
  const joined = await startsOf(({ type, time }) => time >= (type === VIDEO ? 3000 : type === AUDIO ? 1000 : 0));
  t.ok(whole.video_0 - whole.audio_0 >= 3000);
  t.ok(joined.video_0 - joined.audio_0 <= 100);
});

t.test('a stream of live FLV that begins late gets its pad then', async (t) => {
  const { video_0, audio_0 } = await startsOf(({ type, time }) => type !== AUDIO || time >= 2000);
  t.ok(audio_0 - video_0 > 1800);
});
