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

/** The streams that the options keep, in the order of the input. Throws if they name one that is not there. */
export function chosenStreams(streams: readonly Stream[], options: OutputOptions): Stream[] {
  const dropped = Object.entries(OPTIONS).flatMap(([type, option]) => {
    const alike = streams.filter((stream) => stream.type === type);
    const choice = options[option] ?? true;
    if (typeof choice === 'boolean') return choice ? [] : alike;
    const kept = [choice].flat().flatMap((pick) => {
      const fitting = alike.filter(({ language }, i) =>
        typeof pick === 'number' ? pick === i : languageOf(language) === languageOf(pick),
      );
      const offer = alike.map(({ language }, i) => (language ? `${i} (${language})` : i)).join(', ') || 'none';
      if (fitting.length === 0) throw refusal(`\`${option}\` asks for ${pick}, and the input has ${offer}`);
      return fitting;
    });
    return alike.filter((stream) => !kept.includes(stream));
  });
  return streams.filter((stream) => !dropped.includes(stream));
}
