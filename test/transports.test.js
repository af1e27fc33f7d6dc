import { createRuntime } from '@padlink/core';
import t from 'tap';
import { decode, fixture } from './support/media.js';
import { openTransports } from './support/transports.js';

const runtime = await createRuntime({ cache: false });
const { transports, close } = await openTransports();
t.teardown(close);
t.setTimeout(180_000);

const FILES = `clip.mp4 index-last.m4a clip.mkv clip.m2t clip.mpg clip.avi clip.flv clip.wmv tone.ogg+tone.ogg tone.caf
  tone.aiff tone.flac cover.mp3 ../../../audio/test/fixtures/tone.wav`;

for (const name of FILES.split(/\s+/)) {
  t.test(`${name} decodes the same from a file, a pipe and HTTP`, async (t) => {
    const { file, ...others } = transports;
    const play = (source) => decode(runtime, source);
    const expected = await file(fixture(name), play);
    t.match(expected, { error: undefined, streams: [/^audio [1-9]/] });
    t.same(expected.warnings, []);
    for (const [way, carry] of Object.entries(others)) t.same(await carry(fixture(name), play), expected, way);
  });
}
