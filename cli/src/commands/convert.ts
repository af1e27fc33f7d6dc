import { FACTS, formatTime, MILLISECOND, type MediaError } from '@padlink/core';
import { printable } from '@padlink/core/plugin';
import { defineCommand, usageError } from '../arguments.js';
import type { Conversion } from '../convert/conversion.js';
import { convertFile } from '../convert/convert-file.js';
import { progressLine } from '../progress.js';
import { readSpan } from '../range.js';
import { supervise } from '../supervise.js';
import { clearStatus, note, showStatus, warnOnce } from '../terminal.js';

const REFRESH_MS = 200;
/** The first moments are spent filling the encoders, and say nothing of the speed. */
const SETTLING_MS = 1000;

/** Makes the function that shows how far a conversion is, and how long the rest will take at its speed so far. */
function progressDisplay(conversion: Conversion): () => void {
  let first: { readonly at: number; readonly position: number } | undefined;
  return () => {
    const { position, duration } = conversion.progress;
    if (!position) return;
    const now = performance.now();
    first ??= { at: now, position };
    const elapsed = now - first.at;
    const done = position - first.position;
    const isKnown = duration !== undefined && done > 0 && elapsed > SETTLING_MS;
    const left =
      isKnown && formatTime(Math.round((Math.max(0, duration - position) / done) * elapsed * MILLISECOND), 0);
    showStatus(progressLine({ position, duration }) + (left ? `  about ${left} left` : ''));
  };
}

export const command = defineCommand({
  words: 'IN OUT',
  options: {
    overwrite: { short: 'y', help: 'Replace OUT if it exists' },
    reencode: { help: 'Encode every stream, also one that fits as it is' },
    start: { value: 'SECONDS', help: 'Begin here; the streams are then encoded' },
    end: { value: 'SECONDS', help: 'Stop here; the streams are then encoded' },
    strict: { help: 'Fail, and write nothing, if anything would be lost' },
    quiet: { short: 'q', help: 'Show only warnings and errors' },
  },

  async run(words, { overwrite, reencode, strict, quiet = false, ...range }) {
    if (words.length < 2) throw usageError('usage: padlink convert IN OUT');
    const [input, name] = words;
    const warn = warnOnce();
    const onRetry = (kinds: readonly string[], { lost }: MediaError): void => {
      const why = lost ? `A copy would lose ${FACTS[lost]}` : 'The streams cannot be copied as they are';
      if (!quiet) note(`${why}; encoding the ${kinds.join(' and ')}.`);
    };
    const watch = async (conversion: Conversion, run: () => Promise<void>): Promise<boolean> => {
      conversion.pipeline.bus.on('warning', ({ error }) => warn(error));
      const timer = quiet ? undefined : setInterval(progressDisplay(conversion), REFRESH_MS).unref();
      try {
        return await supervise(conversion.pipeline, run);
      } finally {
        clearInterval(timer);
        clearStatus();
      }
    };
    const done = await convertFile(input, name, {
      overwrite,
      reencode,
      strict,
      span: readSpan(range),
      onRetry,
      supervise: watch,
    });
    if (!done || quiet) return;
    const how = done.encoders.length > 0 ? `encoded with ${done.encoders.join(' and ')}` : 'without encoding';
    note(printable(`Wrote ${name}, ${how}`));
  },
});
