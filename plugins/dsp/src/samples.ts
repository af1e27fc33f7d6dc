import { Caps, viewAs, type AudioInfo } from '@padlink/plugin-sdk';

const REST = 'rate={ 48000, 32000, 16000, 8000 }, channels=[ 1, 64 ]';
export const VOICE_CAPS = Caps.parse(
  `audio/x-raw, format={ S16LE, F32LE }, layout={ interleaved, non-interleaved }, ${REST}`,
);

/** The library's own scale for 16 bits, so that whole numbers come through it as they are. */
const fullScale = (sample: number): number => (sample > 0 ? 32767 : 32768);

/** Whole frames as a plane for each channel. What is not a number would stay in the filters for ever, and becomes 0. */
export function planesOf(bytes: Buffer, { format, channels, planar, bytesPerFrame }: AudioInfo): Float32Array[] {
  const frames = bytes.length / bytesPerFrame;
  const isFloat = format === 'F32LE';
  const samples = isFloat ? viewAs(Float32Array, bytes) : viewAs(Int16Array, bytes);
  return Array.from({ length: channels }, (_, channel) => {
    const plane = new Float32Array(frames);
    for (let i = 0; i < frames; i++) {
      const sample = samples[planar ? channel * frames + i : i * channels + channel];
      plane[i] = isFloat ? Math.max(-1, Math.min(sample || 0, 1)) : sample / fullScale(sample);
    }
    return plane;
  });
}

/** The first frames of some planes, in a format. */
export function samplesOf(planes: readonly Float32Array[], frames: number, info: AudioInfo): ArrayBufferView {
  const { format, channels, planar } = info;
  const isFloat = format === 'F32LE';
  const samples = new (isFloat ? Float32Array : Int16Array)(frames * channels);
  planes.forEach((plane, channel) => {
    for (let i = 0; i < frames; i++) {
      const sample = Math.max(-1, Math.min(plane[i], 1));
      samples[planar ? channel * frames + i : i * channels + channel] = isFloat
        ? sample
        : Math.round(sample * fullScale(sample));
    }
  });
  return samples;
}
