import { SECOND, type MediaBuffer } from '@padlink/plugin-sdk';
import type { OpenFile, WriteRepair } from '../../mux/container-writer.js';
import { findBoxes } from './boxes.js';

/** By the version of a box, where its duration is, counting from the start of its body. */
const DURATION_AT = { mvhd: [16, 24], tkhd: [20, 28] };
const EDITS_AT = 8;
const EDIT_SIZE = [12, 20];

/** A duration in a box, which has 64 bits in version 1. */
function field(body: Buffer, at: number): { get: () => number; set: (ticks: number) => unknown } {
  const isLong = body[0] === 1;
  return {
    get: () => (isLong ? Number(body.readBigUInt64BE(at)) : body.readUInt32BE(at)),
    set: (ticks) => (isLong ? body.writeBigUInt64BE(BigInt(ticks), at) : body.writeUInt32BE(ticks, at)),
  };
}

function durationOf(parent: Buffer, type: keyof typeof DURATION_AT): ReturnType<typeof field> {
  const [body] = findBoxes(parent, type);
  return field(body, DURATION_AT[type][body[0]]);
}

/** Ends a track's edit list before the hidden pictures that its last shown ones need. FFmpeg's runs to the last of all. */
export class HiddenEnds implements WriteRepair {
  /** By stream index, the running times at which its shown frames end, and at which all do. */
  readonly #ends = new Map<number, { shown: number; all: number }>();

  /** `timescale` is the movie's ticks in a second. */
  constructor(
    private readonly file: OpenFile,
    private readonly timescale: number,
  ) {}

  beforeFrame(index: number, { pts = 0, duration = 0, decodeOnly }: MediaBuffer): undefined {
    const ends = this.#ends.get(index) ?? { shown: -Infinity, all: -Infinity };
    this.#ends.set(index, ends);
    ends.all = Math.max(ends.all, pts + duration);
    if (!decodeOnly) ends.shown = Math.max(ends.shown, pts + duration);
  }

  afterTrailer(): void {
    const { output, plan } = this.file;
    const cut = [...this.#ends].filter(([, { shown, all }]) => shown > plan.origin && shown < all);
    const { position } = output.written.findLast(({ bytes }) => bytes.toString('latin1', 4, 8) === 'moov') ?? {};
    if (cut.length === 0 || position === undefined) return;
    output.rewrite(position, (bytes) => {
      const [movie] = findBoxes(bytes, 'moov');
      const tracks = findBoxes(movie, 'trak');
      for (const [index, { shown }] of cut) this.#shorten(tracks[index], shown - plan.origin);
      durationOf(movie, 'mvhd').set(Math.max(...tracks.map((track) => durationOf(track, 'tkhd').get())));
      return bytes;
    });
  }

  /** The last edit takes what is left of `length` after any that only waits. */
  #shorten(track: Buffer, length: number): void {
    const [list] = findBoxes(track, 'edts/elst');
    const edits = Array.from({ length: list.readUInt32BE(4) }, (_, i) =>
      field(list, EDITS_AT + i * EDIT_SIZE[list[0]]),
    );
    const ticks = Math.round((length * this.timescale) / SECOND);
    const waiting = edits.slice(0, -1).reduce((sum, edit) => sum + edit.get(), 0);
    edits.at(-1)?.set(Math.max(0, ticks - waiting));
    durationOf(track, 'tkhd').set(ticks);
  }
}
