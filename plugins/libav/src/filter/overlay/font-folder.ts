import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { atExit, type Attachment } from '@padlink/plugin-sdk';

/** Files often have the wrong media type for their fonts, so those are known by how they begin. */
const SIGNATURES = ['\0\x01\0\0', 'OTTO', 'ttcf', 'true', 'wOFF'];

export function fontsAmong(files: readonly Attachment[]): Uint8Array[] {
  return files
    .map(({ data }) => data)
    .filter((data) => SIGNATURES.includes(String.fromCharCode(...data.subarray(0, 4))));
}

/** A private folder of fonts, as FFmpeg gives libass no others than those in files. */
export class FontFolder {
  readonly path = mkdtempSync(join(tmpdir(), 'padlink-fonts-'));
  readonly #cancelAtExit = atExit(() => this.remove());

  /** The files are numbered, since their own names come from the media. */
  constructor(fonts: readonly Uint8Array[]) {
    fonts.forEach((font, index) => writeFileSync(join(this.path, String(index)), font));
  }

  remove(): void {
    this.#cancelAtExit();
    rmSync(this.path, { recursive: true, force: true });
  }
}
