import { join } from 'node:path';
import { NativeSamples } from '@padlink/plugin-sdk';
import t from 'tap';
import { runtime } from './support/play.js';

const folder = t.testdir();
const SURROUND = 'channels=6,channel-mask=(bitmask)0x3f';
/** Loud enough to be clipped after a lossy codec. */
const SOUND = 'audiotestsrc wave=white-noise volume=1 num-buffers=12 ! audio/x-raw,rate=48000';

/** Decodes and converts a file, and counts the buffers that were copied out of FFmpeg before their conversion. */
async function converted(file, format, isNative) {
  const [chunks, before] = [[], []];
  const watch = (buffer) => {
    if (!isNative) return buffer.data;
    const { native } = buffer;
    const read = native instanceof NativeSamples && native.read.bind(native);
    native.read = () => (before.push(buffer), read());
  };
  const keep = ({ data }) => void chunks.push(Buffer.from(data));
  const source = await runtime.make('filesrc', { location: file });
  const rest = [`audioconvert ! audio/x-raw,layout=interleaved,${format}`, keep, 'fakesink'];
  await (await runtime.pipeline(source, 'decodebin', watch, ...rest)).run();
  return { bytes: Buffer.concat(chunks), copied: before.length };
}

for (const [name, input, encoder] of [
  ['AAC', 'channels=2', 'avenc_aac ! mp4mux'],
  ['AC-3 in 5.1', SURROUND, 'avenc_ac3'],
  ['Vorbis, whose frames vary', 'channels=2', 'vorbisenc ! oggmux'],
  ['mono MP3', 'channels=1', 'lamemp3enc'],
  ['24-bit FLAC', 'channels=2,format=S32LE', 'flacenc'],
]) {
  t.test(`FFmpeg converts ${name} to the very samples that audioconvert does`, async (t) => {
    const file = join(folder, name);
    await (
      await runtime.launch([`${SOUND},${input} ! audioconvert ! ${encoder} ! filesink`, `location=${file}`])
    ).run();
    for (const format of ['S16LE', 'U8', 'F64LE', 'S32LE', 'F32LE'])
      for (const channels of ['channels=1', 'channels=2', SURROUND]) {
        const caps = `format=${format},${channels}`;
        const [native, plain] = [await converted(file, caps, true), await converted(file, caps, false)];
        t.ok(plain.bytes.length > 10_000 && native.bytes.equals(plain.bytes), caps);
        if (format === 'S16LE') t.equal(native.copied, 0, 'nothing was copied first');
      }
    const caps = 'format=S24LE,channels=2';
    t.same((await converted(file, caps, true)).bytes, (await converted(file, caps, false)).bytes, 'one that it lacks');
  });
}
