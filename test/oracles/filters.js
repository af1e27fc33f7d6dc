// Compares filter elements bit for bit with the same filters in the ffmpeg command.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from '@padlink/core';
import t from 'tap';

const MEDIA = {
  video: {
    sources: ['testsrc2=s=64x48:r=25:d=1', 'smptebars=s=64x48:r=25:d=1'],
    store: ['-c:v', 'ffv1'],
    raw: ['-fps_mode', 'passthrough', '-pix_fmt', 'yuv420p', '-f', 'rawvideo'],
    caps: 'video/x-raw,format=I420',
    // prettier-ignore
    filters: [
      'hflip', 'transpose dir=clock', 'crop w=32 h=24 x=n', 'boxblur luma_radius=3', 'unsharp', 'hue h=90*t', 'edgedetect mode=canny',
      'fade t=in st=0.2 d=0.4', 'tile layout=4x3', 'tmix frames=3', 'yadif mode=send_field', 'fps fps=10', 'reverse',
      'negate enable=gte(t,0.5)', '2 hstack', '2 blend all_mode=difference', '2 overlay x=16 y=8',
    ],
  },
  audio: {
    sources: ['anoisesrc=d=1:r=48000:seed=1:a=0.5', 'sine=d=1:r=48000'],
    store: ['-c:a', 'flac', '-sample_fmt', 's16'],
    raw: ['-f', 's16le'],
    caps: 'audio/x-raw,format=S16LE,layout=interleaved',
    // prettier-ignore
    filters: [
      'volume volume=0.5', 'afade t=out st=0.5 d=0.5', 'aecho delays=100', 'alimiter limit=0.25', 'acompressor', 'adelay delays=30',
      'areverse', 'atrim start=0.25 end=0.5', '2 acrossfade d=0.25', '2 amix', '2 amerge',
    ],
  },
};

const runtime = await createRuntime();
const folder = t.testdir();
const ffmpeg = (...args) => execFileSync('ffmpeg', ['-v', 'error', '-y', ...args]);
const digest = (bytes) => `${bytes.length} ${createHash('sha1').update(bytes).digest('hex')}`;

for (const [medium, { sources, store, raw, caps, filters }] of Object.entries(MEDIA)) {
  const files = sources.map((_, index) => join(folder, `${medium}${index}.${medium === 'audio' ? 'flac' : 'mkv'}`));
  sources.forEach((source, index) => ffmpeg('-f', 'lavfi', '-i', source, ...store, files[index]));
  for (const text of filters) {
    await t.test(text, async (t) => {
      const [name, ...options] = text.replace(/^2 /, '').split(' ');
      const inputs = files.slice(0, text.startsWith('2 ') ? 2 : 1);
      const graph = options.length > 0 ? `${name}='${options.join("':'")}'` : name;
      const expected = ffmpeg(...inputs.flatMap((file) => ['-i', file]), '-filter_complex', graph, ...raw, '-');
      const out = join(folder, 'out');
      const pad = (index) => (inputs.length > 1 ? `sink_${index}` : 'sink');
      const feeds = inputs.map((file, index) => `filesrc location=${file} ! decodebin ! filter.${pad(index)}`);
      const line = `avfilter_${name} name=filter ${options.join(' ')} ! ${caps} ! filesink location=${out}`;
      await (await runtime.launch([line, ...feeds].join(' '))).run();
      t.equal(digest(readFileSync(out)), digest(expected));
    });
  }
}
