// Sends each RTP format to GStreamer and takes it from GStreamer, in files of RFC 4571. ffmpeg judges what arrives.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Caps } from 'padlink';
import { readSdp, writeSdp } from 'padlink/sdk/rtp';
import t from 'tap';
import { launch } from '../support/muxing.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-rtp-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const [input, packets, output] = ['in', 'packets', 'out'].map((name) => join(folder, name));

const run = (program, words) => execFileSync(program, words, { maxBuffer: 2 ** 28, timeout: 60_000 });
const ffmpeg = (line) => run('ffmpeg', `-nostdin -v error -y ${line}`.split(' '));
const gstreamer = (line) => run('gst-launch-1.0', `-v ${line}`.split(' ')).toString();
const digest = (bytes) => `${bytes.length} bytes, ${createHash('md5').update(bytes).digest('hex')}`;

const picture = (size, options) => `-f lavfi -i testsrc2=s=${size}:r=25:d=0.8 -g 10 -pix_fmt yuv420p ${options}`;
const sound = (layout, rate, options) => {
  const tones = Array.from(
    { length: layout },
    (_, i) => `sin(${1000 + 700 * i}*t)/4+random(${i})/9*lt(mod(t\\,0.3)\\,0.02)`,
  );
  return `-f lavfi -i aevalsrc=${tones.join('|')}:s=${rate}:d=1 ${options}`;
};
const MKV = { demux: 'matroskademux', mux: 'matroskamux' };
const PCM = { demux: 'wavparse ! audioconvert', mux: 'audioconvert ! wavenc' };
const JPEG = '-c:v mjpeg -q:v 3 -f matroska';

/** `parse` is what GStreamer needs before its payloader. `only` names the one direction that GStreamer can take part in. */
const FORMATS = [
  {
    name: 'h264',
    make: picture('160x120', '-c:v libx264 -bf 2 -slices 3 -f matroska'),
    ...MKV,
    mux: 'mp4mux',
    parse: 'h264parse',
  },
  {
    name: 'h264',
    make: picture('160x120', '-c:v libx264 -bf 0 -f matroska'),
    ...MKV,
    options: 'aggregate-mode=max-stap config-interval=-1',
    parse: 'h264parse',
  },
  {
    name: 'h265',
    make: picture('160x120', '-c:v libx265 -x265-params log-level=none -f matroska'),
    ...MKV,
    options: 'aggregate-mode=zero-latency',
    parse: 'h265parse',
  },
  { name: 'vp8', make: picture('160x120', '-c:v libvpx -f webm'), ...MKV, options: 'picture-id-mode=15-bit' },
  {
    name: 'vp9',
    make: picture('160x120', '-c:v libvpx-vp9 -deadline realtime -f webm'),
    ...MKV,
    options: 'picture-id-mode=7-bit',
  },
  { name: 'mp4v', make: picture('160x120', '-c:v mpeg4 -bf 2 -f matroska'), ...MKV, parse: 'mpeg4videoparse' },
  {
    name: 'jpeg',
    make: picture('160x120', `-pix_fmt yuvj420p -huffman default -force_duplicated_matrix 1 ${JPEG}`),
    ...MKV,
  },
  { name: 'jpeg', make: picture('160x120', `-pix_fmt yuvj420p ${JPEG}`), ...MKV, only: 'send' },
  { name: 'jpeg', make: picture('160x120', `-pix_fmt yuvj422p -slices 3 ${JPEG}`), ...MKV, only: 'send' },
  {
    name: 'jpeg',
    make: picture('2064x32', `-pix_fmt yuvj420p -huffman default -force_duplicated_matrix 1 ${JPEG}`),
    ...MKV,
  },
  {
    name: 'mp2t',
    make: picture('160x120', '-c:v libx264 -f mpegts'),
    demux: 'video/mpegts,systemstream=true,packetsize=188',
    mux: 'identity',
  },
  { name: 'opus', make: sound(2, 48000, '-c:a libopus -b:a 48k -f matroska'), ...MKV },
  { name: 'opus', make: sound(6, 48000, '-c:a libopus -b:a 96k -vbr off -f matroska'), ...MKV },
  { name: 'mp4g', make: sound(2, 44100, '-c:a aac -b:a 256k -f matroska'), ...MKV },
  { name: 'mp4a', make: sound(2, 44100, '-c:a aac -b:a 256k -f matroska'), ...MKV },
  {
    name: 'mpa',
    make: sound(2, 44100, '-c:a libmp3lame -b:a 64k -f matroska'),
    ...MKV,
    parse: 'mpegaudioparse',
    options: 'min-ptime=60000000',
  },
  { name: 'mpa', make: sound(1, 48000, '-c:a mp2 -b:a 192k -f matroska'), ...MKV, parse: 'mpegaudioparse' },
  { name: 'ac3', make: sound(6, 48000, '-c:a ac3 -f matroska'), ...MKV, parse: 'ac3parse' },
  {
    name: 'vorbis',
    make: sound(2, 44100, '-c:a libvorbis -f matroska'),
    ...MKV,
    options: 'config-interval=1 min-ptime=50000000',
  },
  { name: 'pcma', make: sound(1, 8000, '-c:a pcm_alaw -f wav'), demux: 'wavparse', mux: 'wavenc' },
  {
    name: 'pcmu',
    make: sound(1, 8000, '-c:a pcm_mulaw -f wav'),
    demux: 'wavparse',
    mux: 'wavenc',
    options: 'max-ptime=20000000',
  },
  {
    name: 'g722',
    make: sound(1, 16000, '-c:a g722 -f g722'),
    demux: 'audio/G722,rate=16000,channels=1',
    mux: 'identity',
    read: '-f g722 ',
  },
  { name: 'L16', make: sound(2, 44100, '-c:a pcm_s16le -f wav'), ...PCM },
  { name: 'L16', make: sound(4, 16000, '-c:a pcm_s16le -f wav'), ...PCM },
  { name: 'L24', make: sound(2, 48000, '-c:a pcm_s24le -f wav'), ...PCM },
];

/** The pictures of a file with their times, or its packets of sound. Plain samples are one run of bytes. */
function contentOf(file, { make, mux, read = '' }, count = 1e6) {
  if (make.includes('testsrc2')) {
    const lines = ffmpeg(`-i ${file} -fps_mode passthrough -enc_time_base 1/25 -f framemd5 -`).toString().split('\n');
    const frames = lines.filter((line) => line.startsWith('0,')).map((line) => line.split(/, */));
    return frames.map((fields) => `${fields[2] - frames[0][2]} ${fields[5]}`);
  }
  if (mux.endsWith('wavenc')) return digest(ffmpeg(`-i ${file} -f s32le -`));
  // Decoding fails if the set-up is wrong.
  ffmpeg(`-xerror ${read}-i ${file} -f null -`);
  return digest(ffmpeg(`${read}-i ${file} -map 0 -c copy -frames:a ${count} -f data -`));
}

/** Whether a line of GStreamer's gives all of the input. Without a jitter buffer it gives no times, so no muxer can follow. */
function arrives(line, { name, make, mux, read = '' }) {
  const through = (start, end) => (gstreamer(`${start} ! ${end} ! filesink location=${output}`), readFileSync(output));
  const decoded = (start) => through(start, 'decodebin ! videoconvert ! video/x-raw,format=I420');
  const same = (bytes, wanted) => wanted.length > 0 && bytes.equals(wanted);
  if (make.includes('testsrc2')) return same(decoded(line), decoded(`filesrc location=${input}`));
  if (make.includes('pcm_s'))
    return same(through(line, 'audioconvert ! audio/x-raw,format=S32LE'), ffmpeg(`-i ${input} -f s32le -`));
  const wanted = ffmpeg(`${read}-i ${input} -map 0 -c copy -f data -`);
  if (mux === 'matroskamux') through(line, 'decodebin');
  // The headers of Vorbis come first, and GStreamer leaves the length on the first frame of LATM.
  return same(through(line, 'identity').subarray(['vorbis', 'mp4a'].includes(name) ? -wanted.length : 0), wanted);
}

/** The caps that a receiver makes of the description of these, as GStreamer reads them. */
function throughSdp(caps) {
  const media = {
    type: caps.first.string('media'),
    port: 0,
    protocol: 'RTP/AVP',
    formats: [caps],
    attributes: new Map(),
  };
  const [{ first }] = readSdp(writeSdp({ attributes: new Map(), media: [media] })).media[0].formats;
  const fields = [...first.fields].map(([name, value]) =>
    typeof value === 'number' ? `${name}=${value}` : `${name}=(string)"${value}"`,
  );
  return `application/x-rtp-stream,${fields.join()}`;
}

const packetsIn = (file) => ffmpeg(`-i ${file} -c copy -f framecrc -`).toString().match(/^0,/gm).length;

const COUNTERS = 'seqnum-offset=65530 timestamp-offset=4294960000 mtu=500';
const warningsIn = (messages) => messages.filter(({ type }) => type === 'warning').map(({ error }) => error.message);

for (const format of FORMATS) {
  const { name, make, demux, mux, parse = 'identity', options = '', only } = format;
  const pay = `rtp${name}pay name=pay ${COUNTERS} ${options}`.trim();
  await t.test(`${name}, from ${make.replace(/aevalsrc=\S*?:/, '').slice(12)}`, async (t) => {
    ffmpeg(`${make} ${input}`);
    let caps;
    const sent = await launch(
      `filesrc location=${input} ! ${demux} ! ${pay} ! rtpstreampay ! filesink location=${packets}`,
      (pipeline) => pipeline.get('pay').srcPads[0].addProbe({ event: (event) => void (caps ??= event.caps) }),
    );
    t.same(warningsIn(sent), [], 'packed with no warning');
    const unpacked = `filesrc location=${packets} ! ${throughSdp(caps)} ! rtpstreamdepay ! rtp${name}depay`;
    t.ok(arrives(unpacked, format), 'GStreamer unpacks what padlink has packed');
    if (only) return;
    const log = gstreamer(
      `filesrc location=${input} ! ${demux} ! ${parse} ! ${pay} ! rtpstreampay ! filesink location=${packets}`,
    );
    const theirs = Caps.parse([...log.matchAll(/GstRtpStreamPay.*src: caps = (.*)/g)].at(-1)[1]);
    const received = await launch(
      `filesrc location=${packets} ! capsfilter name=caps ! rtpstreamdepay ! rtp${name}depay ! ${mux} ! filesink location=${output}`,
      (pipeline) => pipeline.get('caps').set({ caps: theirs }),
    );
    t.same(warningsIn(received), [], 'unpacked with no warning');
    // GStreamer never sends its last packet of Vorbis.
    const count = name === 'vorbis' ? Math.max(packetsIn(output), packetsIn(input) - 15) : undefined;
    t.same(contentOf(output, format), contentOf(input, format, count), 'padlink unpacks what GStreamer has packed');
  });
}
