import { Caps, MediaBuffer, Pipeline } from '@padlink/core';
import { element, Source } from '@padlink/plugin-sdk';
import { once } from 'node:events';
import t from 'tap';
import { fixture, runtime } from './support/play.js';

const [AUDIO, VIDEO] = [8, 9];

/** A live source that sends its bytes and then nothing, without ending. */
const Stalling = element({ name: 'stalling', klass: 'Source', description: 'Some live bytes', caps: 'ANY' })(
  class extends Source {
    live = true;

    availableCaps() {
      return Caps.parse('video/x-flv');
    }

    create(signal) {
      const { bytes } = this;
      this.bytes = undefined;
      return bytes ? new MediaBuffer(bytes) : once(signal, 'abort').then(() => undefined);
    }
  },
);

/** The clip's header, and its tags over and over for some seconds. */
function tagsOf(seconds) {
  const clip = fixture('clip.flv');
  const tags = [];
  for (let at = 13; at < clip.length; at += tags.at(-1).length)
    tags.push(clip.subarray(at, at + 15 + clip.readUIntBE(at + 1, 3)));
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
});
