import type { Stream } from '@padlink/core';
import { refusal } from '../run/options.js';
import type { OutputOptions } from './options.js';

const OPTIONS = { video: 'video', audio: 'audio', text: 'subtitles' } as const;

/** `en` and `eng` are one language. */
function languageOf(code: string | undefined): string | undefined {
  try {
    return code && new Intl.Locale(code).language;
  } catch {
    return code;
  }
}

/** Those of some streams of one kind that are at a place or in a language. Throws if there is none. */
export function pickedStreams(alike: readonly Stream[], pick: number | string, option: string): Stream[] {
  const fitting = alike.filter(({ language }, i) =>
    typeof pick === 'number' ? pick === i : languageOf(language) === languageOf(pick),
  );
  const offer = alike.map(({ language }, i) => (language ? `${i} (${language})` : i)).join(', ') || 'none';
  if (fitting.length === 0) throw refusal(`\`${option}\` asks for ${pick}, and the input has ${offer}`);
  return fitting;
}

/** Where only one can be had: whole subtitles before forced ones, and then those that the file prefers. */
export function likeliestSubtitles(texts: readonly Stream[]): Stream | undefined {
  const rankOf = ({ flags, preferred }: Stream): number => (flags?.includes('forced') ? 2 : 0) + (preferred ? 0 : 1);
  return texts.toSorted((a, b) => rankOf(a) - rankOf(b)).at(0);
}

/** The streams that the options keep, in the order of the input. Throws if they name one that is not there. */
export function chosenStreams(streams: readonly Stream[], options: OutputOptions): Stream[] {
  const dropped = Object.entries(OPTIONS).flatMap(([type, option]) => {
    const alike = streams.filter((stream) => stream.type === type);
    const choice = options[option] ?? true;
    if (typeof choice === 'boolean') return choice ? [] : alike;
    const kept = [choice].flat().flatMap((pick) => pickedStreams(alike, pick, option));
    return alike.filter((stream) => !kept.includes(stream));
  });
  return streams.filter((stream) => !dropped.includes(stream));
}

/** Whether the options may keep a stream. Where they pick by place, that shows only among all of its kind. */
export function mayKeep({ type, language }: Stream, options: OutputOptions): boolean {
  const picks = [type === 'unknown' ? true : (options[OPTIONS[type]] ?? true)].flat();
  return picks.some((pick) => (typeof pick === 'string' ? languageOf(pick) === languageOf(language) : pick !== false));
}
