import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';

t.setTimeout(300_000);

const PICTURES = 60;
/** The milliseconds of a picture. The sources' own latency is one buffer. */
const FRAME = 40;
const VIDEO = `videotestsrc is-live=true pattern=snow num-buffers=${PICTURES}
  ! video/x-raw,format=I420,width=128,height=96,framerate=25/1`;
const AUDIO = `audiotestsrc is-live=true wave=white-noise num-buffers=120 samplesperbuffer=960
  ! audio/x-raw,rate=48000 ! audioconvert`;
const OUT = 'fakesink name=out';
/** Like a socket, it cannot seek. */
const STREAM = 'appsink name=out sync=false max-buffers=0';
const H264 = 'x264enc tune=zerolatency speed-preset=ultrafast';
const B_FRAMES = 'x264enc threads=1 rc-lookahead=0 b-adapt=false bframes=2';

/** Checks that no data is later than the latency says, and that this is at most the milliseconds of each row. */
async function check(t, rows, lineOf, fewest) {
  const script = join(import.meta.dirname, 'support/live.js');
  const lines = rows.map(([name]) => lineOf(name));
  const { stdout } = await promisify(execFile)(process.execPath, [script, ...lines]);
  JSON.parse(stdout).forEach(({ count, latency, late, problems }, index) => {
    const [name, most] = rows[index];
    t.same(problems, [], name);
    t.ok(count >= fewest, `${count} buffers`);
    t.ok(late < 0.001, `${late} ms late`);
    t.ok(latency <= most, `a latency of ${latency} ms`);
  });
}

t.test('live decoders hold no picture for their threads', (t) =>
  check(
    t,
    [
      ['x264enc tune=zerolatency ! avdec_h264', FRAME],
      ['x265enc tune=zerolatency speed-preset=ultrafast ! avdec_h265', FRAME],
      ['vp8enc deadline=1 ! vp8dec', FRAME],
      ['vp8enc deadline=1 ! avdec_libvpx', FRAME],
      ['vp9enc deadline=1 cpu-used=8 lag-in-frames=0 ! vp9dec', FRAME],
      ['vp9enc deadline=1 cpu-used=8 lag-in-frames=0 ! avdec_libvpx_vp9', FRAME],
      ['svtav1enc preset=12 parameters-string=pred-struct=1 ! av1dec', FRAME],
      ['theoraenc ! theoradec', FRAME],
      ['avenc_ffv1 ! avdec_ffv1', FRAME],
    ],
    (codecs) => `${VIDEO} ! ${codecs} max-threads=8 ! ${OUT}`,
    PICTURES,
  ),
);

t.test('lookahead and reordering are in the latency', (t) =>
  check(
    t,
    [
      ['x264enc threads=1 rc-lookahead=10 b-adapt=false bframes=3 ! avdec_h264 max-threads=8', 17 * FRAME],
      ['x265enc speed-preset=ultrafast option-string=frame-threads=1 ! avdec_h265 max-threads=8', 18 * FRAME],
      ['vp9enc cpu-used=8 auto-alt-ref=true lag-in-frames=16 ! vp9dec max-threads=8', 17 * FRAME],
      ['avenc_mpeg2video max-bframes=2 ! avdec_mpeg2video max-threads=8', 5 * FRAME],
      ['avenc_mpeg4 max-bframes=2 ! avdec_mpeg4 max-threads=8', 5 * FRAME],
      ['deinterlace mode=interlaced', 2 * FRAME],
      ['deinterlace', FRAME],
    ],
    (elements) => `${VIDEO} ! ${elements} ! ${OUT}`,
    PICTURES,
  ),
);

t.test('the blocks and filters of audio are in the latency', (t) =>
  check(
    t,
    [
      ['opusenc ! opusdec', 47],
      ['avenc_aac ! avdec_aac', 85],
      ['lamemp3enc ! avdec_mp3', 165],
      ['vorbisenc ! vorbisdec', 85],
      ['flacenc ! flacdec', 117],
      ['avenc_ac3 ! avdec_ac3', 58],
      ['audioresample quality=10 ! audio/x-raw,rate=8000', 54],
      ['audioresample ! audio/x-raw,rate=96000', 21],
      ['audioresample', 20],
    ],
    (elements) => `${AUDIO} ! ${elements} ! ${OUT}`,
    25,
  ),
);

t.test('a live muxer gives out each frame as it comes, or says how long it gathers them', (t) =>
  check(
    t,
    [
      ['mpegtsmux name=mux', FRAME],
      ['mpegtsmux name=mux alignment=7', 3 * FRAME],
      ['matroskamux name=mux', FRAME],
      ['flvmux name=mux', FRAME],
      ['mp4mux name=mux fragment-duration=200', 200 + 2 * FRAME],
    ],
    (muxer) => `${VIDEO} ! ${H264} ! ${muxer} ! ${STREAM}`,
    PICTURES - 5,
  ),
);

t.test('interleaving live streams adds nothing to the slower one', (t) =>
  check(
    t,
    [
      [`${H264} ! mpegtsmux name=mux ! ${STREAM} ${AUDIO} ! avenc_aac`, 85],
      [`${H264} ! flvmux name=mux ! ${STREAM} ${AUDIO} ! avenc_aac`, 85],
      [`${H264} ! matroskamux name=mux ! ${STREAM} ${AUDIO} ! opusenc`, 47 + FRAME],
      [`theoraenc ! oggmux name=mux ! ${STREAM} ${AUDIO} ! opusenc`, 48 + 2 * FRAME],
    ],
    (streams) => `${VIDEO} ! ${streams} ! mux.`,
    160,
  ),
);

t.test('text that has fallen silent does not hold up live video', (t) =>
  check(
    t,
    [['matroskamux', FRAME]],
    (muxer) => `${VIDEO} ! ${H264} ! ${muxer} name=mux ! ${STREAM}
      appsrc name=text is-live=true format=time caps=text/x-raw,format=utf8 ! mux.subtitle_0`,
    PICTURES,
  ),
);

t.test('a live recording keeps its clusters and pages, and they are in the latency', (t) => {
  const folder = t.testdir();
  return check(
    t,
    [
      ['webmmux', 1090],
      ['oggmux', 1090],
    ],
    (muxer) => `${AUDIO} ! opusenc ! ${muxer} name=mux ! filesink name=out location="${join(folder, muxer)}"`,
    120,
  );
});

t.test('live video comes through a muxer and a demuxer in time', (t) =>
  check(
    t,
    [
      [`${H264} ! mpegtsmux ! tsdemux`, 3 * FRAME],
      [`${H264} ! matroskamux ! matroskademux`, 2 * FRAME],
      [`${H264} ! flvmux ! flvdemux`, 4 * FRAME],
      [`${H264} ! mp4mux fragment-duration=200 ! qtdemux`, 200 + 2 * FRAME],
      [`${B_FRAMES} ! mpegtsmux ! tsdemux`, 10 * FRAME],
      [`${B_FRAMES} ! matroskamux ! matroskademux`, 10 * FRAME],
      [`${B_FRAMES} ! flvmux ! flvdemux`, 10 * FRAME],
      [`${B_FRAMES} ! mp4mux fragment-duration=200 ! qtdemux`, 200 + 10 * FRAME],
    ],
    (elements) => `${VIDEO} ! ${elements} ! avdec_h264 max-threads=8 ! ${OUT}`,
    PICTURES,
  ),
);

t.test('live audio comes through a muxer and a demuxer in time', (t) =>
  check(
    t,
    [
      ['avenc_aac ! mpegtsmux ! tsdemux ! avdec_aac', 85],
      ['lamemp3enc ! mpegtsmux ! tsdemux ! avdec_mp3', 165],
      ['avenc_aac ! flvmux ! flvdemux ! avdec_aac', 150],
      ['opusenc ! webmmux ! matroskademux ! opusdec', 70],
      ['opusenc ! oggmux ! oggdemux ! opusdec', 150],
    ],
    (elements) => `${AUDIO} ! ${elements} ! ${OUT}`,
    100,
  ),
);
