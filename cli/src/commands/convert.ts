import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { createRuntime, formatTime, MediaError, MILLISECOND } from '@padlink/core';
import type { Element, Runtime } from '@padlink/core';
import { printable } from '@padlink/core/plugin';
import { defineCommand, usageError } from '../arguments.js';
import { Conversion, type Job } from '../convert/conversion.js';
import { formatFor, isMuxer, TUNING } from '../convert/formats.js';
import { OutputFile } from '../convert/output-file.js';
import { progressLine } from '../progress.js';
import { readSpan } from '../range.js';
import { supervise } from '../supervise.js';
import { clearStatus, note, showStatus, warnOnce } from '../terminal.js';
import { toUri } from '../uri.js';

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

/** Resolves with `false` if it was interrupted. */
async function convert(
  runtime: Runtime,
  job: Job,
  quiet: boolean,
  warn: (error: MediaError) => void,
): Promise<boolean> {
  const conversion = await Conversion.create(runtime, job);
  const { pipeline } = conversion;
  pipeline.bus.on('warning', ({ error }) => warn(error));
  const timer = quiet ? undefined : setInterval(progressDisplay(conversion), REFRESH_MS);
  timer?.unref();
  try {
    return await supervise(pipeline, () => pipeline.run());
  } finally {
    clearInterval(timer);
    clearStatus();
  }
}

/** Whether a muxer gave up on a stream, as on one whose format changes half-way. Encoding it would mend that. */
function isRefusal(error: unknown, muxers: readonly Element[]): error is MediaError {
  const isOfStream =
    error instanceof MediaError && ['negotiation', 'encode', 'corrupt', 'unsupported'].includes(error.code);
  return isOfStream && muxers.some(({ name }) => error.element?.endsWith(`/${name}`));
}

function isRereadable(path: string | undefined): boolean {
  return path === undefined || (statSync(path, { throwIfNoEntry: false })?.isFile() ?? false);
}

export const command = defineCommand({
  words: 'IN OUT',
  options: {
    overwrite: { short: 'y', help: 'Replace OUT if it exists' },
    reencode: { help: 'Encode every stream, also one that fits as it is' },
    start: { value: 'SECONDS', help: 'Begin here; the streams are then encoded' },
    end: { value: 'SECONDS', help: 'Stop here; the streams are then encoded' },
    quiet: { short: 'q', help: 'Show only warnings and errors' },
  },

  async run(words, { overwrite = false, quiet = false, ...options }) {
    if (words.length < 2) throw usageError('usage: padlink convert IN OUT');
    const encoders: string[] = [];
    const muxers: Element[] = [];
    const setup = (element: Element): void => {
      element.set(TUNING[element.factoryName] ?? {});
      if (element.klass.includes('Encoder')) encoders.push(element.factoryName);
      if (isMuxer(element.klass)) muxers.push(element);
    };
    const runtime = await createRuntime({ autoplug: { setup } });
    const uri = toUri(runtime.registry, words[0]);
    const name = words[1];
    const format = await formatFor(runtime, name);
    const span = readSpan(options);
    // Only a keyframe could begin a copy.
    const reencode = options.reencode === true || span !== undefined;
    const path = /^file:/i.test(uri) ? fileURLToPath(uri) : undefined;
    const output = new OutputFile(name, path, overwrite);
    const warn = warnOnce();
    const onLeftOut = (what: string, why: string): void =>
      warn(new MediaError('unsupported', `leaving out ${what}: ${why}`));
    try {
      const job = { uri, location: output.draft, format, span, reencode, onLeftOut };
      const isWhole = await convert(runtime, job, quiet, warn).catch((error: unknown) => {
        if (reencode || !isRefusal(error, muxers) || !isRereadable(path)) throw error;
        if (!quiet) note('The streams cannot be copied as they are; encoding them.');
        encoders.length = 0;
        return convert(runtime, { ...job, reencode: true }, quiet, warn);
      });
      if (!isWhole) return;
      output.commit();
      const how = encoders.length > 0 ? `encoded with ${[...new Set(encoders)].join(' and ')}` : 'without encoding';
      if (!quiet) note(printable(`Wrote ${name}, ${how}`));
    } catch (error) {
      if (error instanceof MediaError) error.message = error.message.replaceAll(output.draft, name);
      throw error;
    } finally {
      output.discard();
    }
  },
});
