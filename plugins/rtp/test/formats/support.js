import { Caps, createRuntime, MediaBuffer } from '@padlink/core';
import { readRtp, writeRtp } from '@padlink/plugin-sdk/rtp';
import { Harness } from '@padlink/plugin-sdk/testing';

export const runtime = await createRuntime();

export const pictures = (frames, size = 'width=64,height=48', format = 'I420') =>
  `videotestsrc pattern=smpte num-buffers=${frames} ! video/x-raw,format=${format},${size},framerate=25/1`;

export const tone = (rate, channels) =>
  `audiotestsrc wave=pink-noise num-buffers=10 samplesperbuffer=${rate / 25} ! audio/x-raw,rate=${rate},channels=${channels} ! audioconvert`;

/** H.264 with a keyframe every five pictures. */
export const x264 = (options = 'bframes=0', size = undefined) =>
  `${pictures(10, size)} ! x264enc threads=1 key-int-max=5 speed-preset=superfast option-string=scenecut=0:b-adapt=0:${options}`;

export const x265 = (options = 'bframes=0') =>
  `${pictures(10, 'width=64,height=64')} ! x265enc key-int-max=5 speed-preset=ultrafast option-string=info=0:open-gop=0:${options}`;

/** For each format, a line that makes it. */
export const SOURCES = {
  h264: x264('bframes=2'),
  h265: x265('bframes=2'),
  vp8: `${pictures(10)} ! vp8enc keyframe-max-dist=5`,
  vp9: `${pictures(10)} ! vp9enc keyframe-max-dist=5 deadline=1`,
  av1: `${pictures(10, 'width=64,height=64')} ! av1enc cpu-used=8 keyframe-max-dist=5`,
  jpeg: `${pictures(4)} ! jpegenc`,
  mp4v: `${pictures(10)} ! avenc_mpeg4`,
  mp2t: `${x264()} ! mpegtsmux`,
  opus: `${tone(48000, 2)} ! opusenc`,
  mp4g: `${tone(48000, 2)} ! avenc_aac`,
  mp4a: `${tone(44100, 1)} ! avenc_aac`,
  mpa: `${tone(44100, 2)} ! avenc_mp2`,
  ac3: `${tone(48000, 6)} ! avenc_ac3`,
  vorbis: `${tone(44100, 2)} ! vorbisenc`,
  pcma: `${tone(8000, 1)} ! alawenc`,
  pcmu: `${tone(8000, 1)} ! mulawenc`,
  g722: `${tone(16000, 1)} ! avenc_g722`,
  L16: `${tone(44100, 2)} ! audio/x-raw,format=S16BE`,
  L24: `${tone(48000, 6)} ! audio/x-raw,format=S24BE`,
};

const warningsIn = (messages) => messages.filter(({ type }) => type === 'warning').map(({ error }) => error.message);

/** What comes out of a launch line: its buffers, its latest caps and its warnings. */
export async function collect(line) {
  const pipeline = await runtime.launch(`${line} ! identity name=end ! fakesink`);
  const result = { frames: [], caps: undefined };
  const messages = [];
  pipeline.bus.syncHandler = (message) => void messages.push(message);
  pipeline.get('end').srcPads[0].addProbe({
    buffer: (buffer) => void result.frames.push(new MediaBuffer(Buffer.from(buffer.data), buffer)),
    event: (event) => void (result.caps = event.caps ?? result.caps),
  });
  await pipeline.run();
  return { ...result, warnings: warningsIn(messages) };
}

/** The packets that a line makes, as fields to change, with the first timestamp at zero. */
export async function packetsOf(line) {
  const { frames, caps } = await collect(`${line} timestamp-offset=0 seqnum-offset=0`);
  return { caps, packets: frames.map(({ data }) => readRtp(data)) };
}

/** Numbers packets in their order. One that is `undefined` is lost. */
export function wire(packets) {
  const header = { payloadType: 96, ssrc: 1, marker: false, timestamp: 0 };
  return packets.flatMap((packet, i) =>
    packet ? writeRtp({ ...header, ...packet, sequenceNumber: 65530 + i }, [packet.payload]) : [],
  );
}

/** Plays buffers through an element. `counts` has how many had come out after each. */
export async function play(line, input, buffers, output = undefined) {
  const harness = await Harness.create(line, { input, output, runtime });
  try {
    const counts = [];
    for (const buffer of buffers) {
      await harness.push(buffer instanceof MediaBuffer ? buffer.share() : buffer);
      counts.push(harness.buffers.length);
    }
    const frames = await harness.end();
    const formats = harness.events.flatMap(({ caps }) => caps?.first ?? []);
    const requests = harness.upstreamEvents.filter(({ structure }) => structure?.name === 'GstForceKeyUnit').length;
    return { frames, counts, formats, caps: harness.caps, requests, warnings: warningsIn(harness.messages) };
  } finally {
    await harness.dispose();
  }
}

export const unpack = (line, caps, packets, output) => play(line, Caps.from(caps), wire(packets), output);

/** What tells frames apart: their time in milliseconds, whether they are keyframes, and their bytes. */
export const summary = ({ frames }) =>
  frames.map(
    ({ pts, delta, data }) => `${Math.round(pts / 1e6)} ${delta ? 'delta' : 'key'} ${data.toString('base64')}`,
  );

export const times = ({ frames }) => frames.map(({ pts }) => Math.round((pts - frames[0].pts) / 1e6));

export const joined = ({ frames }) => Buffer.concat(frames.map(({ data }) => data)).toString('base64');
