import { MILLISECOND } from '@padlink/plugin-sdk';
import { endOf } from './rendition.js';
import type { Span } from './segmenter.js';

const BLOCK = /^([\d:.]+) --> ([\d:.]+)([^]*)$/;

interface Cue {
  readonly start: number;
  readonly end: number;
  /** All that follows its times. */
  readonly rest: string;
  isWritten: boolean;
}

function timeOf(clock: string): number {
  return Math.round(clock.split(':').reduce((sum, part) => sum * 60 + Number(part), 0) * 1000) * MILLISECOND;
}

function clockOf(time: number): string {
  const all = Math.round(Math.max(0, time) / MILLISECOND);
  return String(Math.floor(all / 3_600_000)).padStart(2, '0') + new Date(all).toISOString().slice(13, 23);
}

function blocksOf(cues: readonly Cue[], zero: number): string {
  return cues.map(({ start, end, rest }) => `\n${clockOf(start - zero)} --> ${clockOf(end - zero)}${rest}\n`).join('');
}

/** The cues of one stream of subtitles, from which WebVTT files are made. */
export class Cues {
  #cues: Cue[] = [];

  /** Takes what `webvttenc` wrote. */
  add(text: string): void {
    for (const block of text.split('\n\n')) {
      const [, start, end, rest] = BLOCK.exec(block) ?? [];
      if (start) this.#cues.push({ start: timeOf(start), end: timeOf(end), rest, isWritten: false });
    }
  }

  /** A segment for HLS. It has each cue that shows during it, and any that came too late for its own. */
  segment(span: Span): string {
    const due = this.#cues.filter(
      ({ start, end, isWritten }) => start < endOf(span) && (end > span.start || !isWritten),
    );
    for (const cue of due) cue.isWritten = true;
    return `WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00:00.000\n${blocksOf(due, 0)}`;
  }

  /** One file of them all, whose times count from `zero`. */
  whole(zero: number): string {
    const shown = this.#cues.filter(({ end }) => end > zero);
    return `WEBVTT\n${blocksOf(shown, zero)}`;
  }

  /** Forgets those that are over by `time`. */
  forget(time: number): void {
    this.#cues = this.#cues.filter(({ end }) => end > time);
  }
}
