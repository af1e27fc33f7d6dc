import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createRuntime } from '@padlink/core';
import { launch } from '../../../test/support/elements.js';

/** Two videos, black and white; three sounds of 16,000 samples, n, -n (the default) and 2n; two subtitle streams. */
export const TRACKS = join(import.meta.dirname, 'fixtures/tracks.mkv');
export const runtime = await createRuntime({ env: {} });
export const uriOf = (...path) => pathToFileURL(join(...path)).href;
export const ramp = (factor, from, to) => Array.from({ length: to - from }, (_, at) => factor * (from + at) + 0);

/** A mono WAV file of 16-bit samples. */
export function wav(samples, rate = 4000) {
  const data = Buffer.from(Int16Array.from(samples).buffer);
  const header = Buffer.from('RIFF....WAVEfmt \x10\0\0\0\x01\0\x01\0........\x02\0\x10\0data....', 'latin1');
  const fields = { 4: 36 + data.length, 24: rate, 28: 2 * rate, 40: data.length };
  for (const [offset, value] of Object.entries(fields)) header.writeUInt32LE(value, Number(offset));
  return Buffer.concat([header, data]);
}

/** Notes what a fakesink renders, with the running time of each buffer. */
export function record(sink) {
  const buffers = [];
  sink.set({ signalHandoffs: true }).on('handoff', ({ data, pts, duration }) => {
    const { segment, caps } = sink.sinkPads[0];
    buffers.push({ data: Buffer.from(data), pts, duration, caps, at: segment.toRunningTime(pts) });
  });
  const samples = () => buffers.flatMap(({ data }) => [...new Int16Array(Uint8Array.from(data).buffer)]);
  /** The nanoseconds, beyond rounding, by which some buffer does not follow on from the one before. */
  const gaps = () =>
    buffers.slice(1).flatMap(({ at }, index) => {
      const gap = at - buffers[index].at - buffers[index].duration;
      return Math.abs(gap) > 1000 ? [gap] : [];
    });
  return { buffers, samples, gaps };
}

/** A playbin on a test clock whose sinks are recorded. */
export async function player(t, uri, ...settings) {
  const sinks = ['audio-sink=fakesink', 'video-sink=fakesink'];
  const rig = await launch(t, ['playbin', `uri=${uri}`, ...sinks, ...settings], runtime);
  const { audioSink, videoSink } = rig.pipeline;
  const subtitles = () =>
    rig.posted('element').flatMap(({ structure }) => (structure.name === 'subtitle' ? [structure.get('text')] : []));
  const warnings = () => rig.posted('warning').map(({ error }) => error.message);
  return { ...rig, audio: record(audioSink), video: record(videoSink), subtitles, warnings };
}
