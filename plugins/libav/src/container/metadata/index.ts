import type { Input } from '../input.js';
import { scanChunks, scanWave64 } from './chunks.js';
import { scanMatroska } from './matroska.js';
import { scanMp4 } from './mp4.js';
import type { Notes, Scan } from './notes.js';
import { scanFlac, scanOgg } from './xiph.js';

/** By the library's name for the format. */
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

/** Takes notes of the file at `start`. Damage only ends that, since the media may still play. */
export function readMetadata(format: string, input: Input, start: number, notes: Notes): void {
  try {
    SCANS[format]?.(input, start, notes);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
}
