// Compares video effects with GStreamer's of the same name, on the same pictures.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from '@padlink/core';
import t from 'tap';

const SIZE = { width: 64, height: 32 };
const LOGO = 'location=FOLDER/logo.png';

/**
 * For each input, lines and how they may differ: by how much in a sample, and in what share of the samples by more. A
 * warp differs where a pixel lies on the border between two. GStreamer's `exclusion` mixes green into red, and its
 * `dilate` never looks up, so they get pictures on which that makes no difference. Its `gaussianblur` blurs alpha into the next row.
 */
// prettier-ignore
const CASES = {
  'noise rgbx': [
    ['rotate angle=0.78', 0, 0.002], ['rotate angle=-2 off-edge-pixels=wrap', 0, 0.002], ['mirror mode=bottom'], ['mirror'],
    ['bulge zoom=2 x-center=0.25', 0, 0.002], ['stretch intensity=0.8 radius=0.6', 0, 0.002], ['fisheye', 0, 0.002],
    ['tunnel y-center=0.4', 0, 0.002], ['square zoom=4 width=0.3', 0, 0.002], ['pinch intensity=-0.7', 0, 0.002],
    ['twirl angle=2', 0, 0.002], ['waterripple amplitude=1.3 phase=1', 0, 0.002], ['sphere radius=0.5', 0, 0.002],
    ['kaleidoscope sides=5 angle=0.4 angle2=0.3', 0, 0.002], ['circle angle=1 spread-angle=5 height=10', 0, 0.005],
    ['gamma gamma=1.8', 4, 0.002], ['burn'], ['burn adjustment=60'], ['dodge'], ['chromium edge-b=5', 1], ['solarize'],
    ['solarize start=20 threshold=200 end=240'], ['chromahold target-r=0 target-b=255', 1, 0.002],
  ],
  'grey rgbx': [['exclusion factor=150']],
  'columns bgrx': [['dilate'], ['dilate erode=true']],
  'noise ayuv': [['gaussianblur sigma=2', 1, 0.025], ['gaussianblur sigma=-1', 1, 0.025], ['rotate angle=1', 0, 0.002]],
  'noise i420': [
    ['gamma gamma=0.5'], ['zebrastripe threshold=60'], ['videodiff'], ['simplevideomark pattern-data=19 left-offset=3'],
    ['aspectratiocrop aspect-ratio=1/1'], ['aspectratiocrop aspect-ratio=4/1'],
    ['interlace field-pattern=2:3'], ['interlace field-pattern=1:1 top-field-first=true'],
  ],
  'grey rgb': [
    [`gdkpixbufoverlay ${LOGO} offset-x=-4 relative-y=0.25 alpha=0.5`, 2],
    [`gdkpixbufoverlay ${LOGO} positioning-mode=pixels-absolute offset-x=-4 coef-y=0.5 relative-y=-0.5`, 1],
  ],
};

let seed = 1;
const random = () => (seed = (seed * 48271) % 0x7fffffff) >> 23;
const PICTURES = {
  noise: random,
  grey: (at) => Math.floor(at / 12) % 256,
  columns: (at) => ((at % (4 * SIZE.width)) ** 2 * 7) % 251,
};
const BYTES = { rgbx: 4, bgrx: 4, ayuv: 4, rgb: 3, i420: 1.5 };

const runtime = await createRuntime();
const folder = t.testdir();
const [input, ours, theirs] = ['input', 'ours', 'theirs'].map((name) => join(folder, name));
const gstreamer = (line) => execFileSync('gst-launch-1.0', ['-q', ...line.split(' ')]);
gstreamer(
  `videotestsrc num-buffers=1 ! video/x-raw,width=16,height=12 ! pngenc ! filesink location=${folder}/logo.png`,
);

for (const [kind, cases] of Object.entries(CASES)) {
  const [picture, format] = kind.split(' ');
  writeFileSync(
    input,
    Uint8Array.from({ length: 4 * BYTES[format] * SIZE.width * SIZE.height }, (_, at) => PICTURES[picture](at)),
  );
  const source = `filesrc location=${input} ! rawvideoparse format=${format} width=${SIZE.width} height=${SIZE.height}`;
  for (const [effect, tolerance = 0, share = 0] of cases) {
    const line = (output) => `${source} ! ${effect.replace('FOLDER', folder)} ! filesink location=${output}`;
    gstreamer(line(theirs));
    await (await runtime.launch(line(ours))).run();
    const [got, expected] = [ours, theirs].map((path) =>
      readFileSync(path).filter((_, at) => !format.endsWith('x') || at % 4 < 3),
    );
    const differing = got.filter((sample, at) => Math.abs(sample - expected[at]) > tolerance).length / got.length;
    t.ok(got.length === expected.length && differing <= share, `${effect} on ${kind}: ${differing.toFixed(4)} differ`);
  }
}
