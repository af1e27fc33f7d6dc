// FFmpeg's muxers leave out the configuration of Dolby Vision, and say nothing, unless the stream's pixel format, colour
// and tag are those that its base layer should have.
import type { Structure } from '@padlink/plugin-sdk';
import { AV_PIX_FMT_YUV420P, AV_PIX_FMT_YUV420P10LE } from 'node-av/constants';
import type { CodecParameters } from 'node-av/lib';
import { colorimetryOf, colorOf } from '../formats/colorimetry.js';
import { completedColor } from '../formats/picture-fields.js';
import { numbersOf } from '../formats/side-data.js';

/** The kinds of base layer: one that only Dolby Vision decodes right, and standard range. */
const NONE = 0;
const STANDARD = 2;
/** The colours of the other kinds. */
const BASE_COLOURS: Partial<Record<number, string>> = { 1: 'bt2100-pq', 4: 'bt2100-hlg', 6: 'bt2100-pq' };
const PROFILES: Partial<Record<string, number[]>> = {
  'video/x-h265': [4, 5, 7, 8, 20],
  'video/x-h264': [9],
  'video/x-av1': [10],
};
const STEREO_PROFILE = 20;

/** Whether the muxer of this format writes the configuration that caps state. */
export function holdsDolbyVision(format: string, caps: Structure): boolean {
  const [profile = 0, , , , , base = NONE] = numbersOf(caps, 'dolby-vision', 7) ?? [];
  const implied = BASE_COLOURS[base];
  if (!PROFILES[caps.name]?.includes(profile) || (format === 'matroska' && profile === STEREO_PROFILE)) return false;
  if (format === 'mpegts' && caps.name !== 'video/x-h265') return false;
  if (implied) return colorimetryOf(completedColor(colorOf(caps.string('colorimetry')), colorOf(implied))) === implied;
  return base === STANDARD || (base === NONE && (format !== 'mp4' || caps.name === 'video/x-h265'));
}

/** Describes the base layer of a stream whose configuration is held. */
export function describeBaseLayer(parameters: CodecParameters, format: string, caps: Structure): void {
  const base = numbersOf(caps, 'dolby-vision', 7)?.[5] ?? NONE;
  parameters.format = base === STANDARD ? AV_PIX_FMT_YUV420P : AV_PIX_FMT_YUV420P10LE;
  if (BASE_COLOURS[base]) Object.assign(parameters, colorOf(BASE_COLOURS[base]));
  if (base === NONE && format === 'mp4') parameters.codecTag = 'dvh1';
}
