import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { createRuntime, MediaError } from '@padlink/core';
import type { Element } from '@padlink/core';
import type { Span } from '../range.js';
import { toUri } from '../uri.js';
import { Conversion, type Job } from './conversion.js';
import { formatFor, isMuxer, TUNING } from './formats.js';
import { OutputFile } from './output-file.js';

/** How to convert a file. */
export interface ConvertOptions {
  readonly overwrite?: boolean;
  /** Encode every stream, also one that fits as it is. */
  readonly reencode?: boolean;
  /** The part to convert, if not all of it. */
  readonly span?: Span;
  /** Fail, and write nothing, if anything would be lost. */
  readonly strict?: boolean;
  /** Runs each attempt by calling `run`. Resolves with `false` if it cut that short. */
  readonly supervise?: (conversion: Conversion, run: () => Promise<void>) => Promise<boolean>;
}

/** What a finished conversion did. */
export interface Converted {
  readonly warnings: readonly MediaError[];
  /** The names of the encoders that it used. */
  readonly encoders: readonly string[];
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

/** Writes the file `name` from a path or URI. Resolves with nothing, and leaves no file, if it was cut short. */
export async function convertFile(
  input: string,
  name: string,
  { overwrite = false, span, strict, supervise = (_, run) => run().then(() => true), ...options }: ConvertOptions = {},
): Promise<Converted | undefined> {
  const encoders = new Set<string>();
  const muxers: Element[] = [];
  const setup = (element: Element): void => {
    element.set(TUNING[element.factoryName] ?? {});
    if (element.klass.includes('Encoder')) encoders.add(element.factoryName);
    if (isMuxer(element.klass)) muxers.push(element);
  };
  const runtime = await createRuntime({ autoplug: { setup } });
  const uri = toUri(runtime.registry, input);
  const format = await formatFor(runtime, name);
  // Only a keyframe could begin a copy.
  const reencode = options.reencode === true || span !== undefined;
  const path = /^file:/i.test(uri) ? fileURLToPath(uri) : undefined;
  const output = new OutputFile(name, path, overwrite);
  let warnings: MediaError[] = [];
  const attempt = async (job: Job): Promise<boolean> => {
    encoders.clear();
    const conversion = await Conversion.create(runtime, job);
    return supervise(conversion, async () => void (warnings = await conversion.pipeline.run({ strict })));
  };
  try {
    const job = { uri, location: output.draft, format, span, reencode };
    const isWhole = await attempt(job).catch((error: unknown) => {
      if (reencode || !isRefusal(error, muxers) || !isRereadable(path)) throw error;
      return attempt({ ...job, reencode: true });
    });
    if (!isWhole) return undefined;
    output.commit();
    return { warnings, encoders: [...encoders] };
  } catch (error) {
    if (error instanceof MediaError) error.message = error.message.replaceAll(output.draft, name);
    throw error;
  } finally {
    output.discard();
  }
}
