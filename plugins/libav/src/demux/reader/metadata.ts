import { isDeepStrictEqual } from 'node:util';
import type { Input } from './input.js';
import { scanChunks, scanWave64 } from '../../containers/riff/metadata.js';
import { scanMatroska } from '../../containers/matroska/metadata.js';
import { scanMp4 } from '../../containers/mp4/metadata.js';
import type { Notes, Scan } from './notes.js';
import { scanFlac, scanOgg } from '../../containers/ogg/metadata.js';

/** By FFmpeg's name for the format. */
const SCANS: Readonly<Record<string, Scan | undefined>> = {
  flac: scanFlac,
  ogg: scanOgg,
  mov: scanMp4,
  matroska: scanMatroska,
  avi: scanChunks,
  wav: scanChunks,
  aiff: scanChunks,
  w64: scanWave64,
};

/** Damage only ends the reading of metadata, since the media may still play. */
function asFarAsWhole(read: () => void): void {
  try {
    read();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
}

/** Takes notes of the file at `start`. */
export function readMetadata(format: string, input: Input, start: number, notes: Notes): void {
  asFarAsWhole(() => SCANS[format]?.(input, start, notes));
}

/** Takes notes of what follows the media in a pipe that has been played to its end. Says whether that changed the tags. */
export function readLateMetadata(notes: Notes): boolean {
  const { readRest, tags } = notes;
  notes.readRest = undefined;
  if (readRest) asFarAsWhole(readRest);
  return !isDeepStrictEqual(notes.tags, tags);
}
