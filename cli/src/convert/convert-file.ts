import { statSync } from 'node:fs';
import { createRuntime, MediaError } from '@padlink/core';
import type { Element } from '@padlink/core';
import { pathOfUri, systemPath } from '@padlink/core/plugin';
import type { Span } from '../range.js';
import { toUri } from '../uri.js';
import { Conversion, type Job } from './conversion.js';
import { formatFor, TUNING } from './formats.js';
import type { Kind } from './mending.js';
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
  /** Told when it starts again to encode some kinds of stream, and of the fault that a copy of them met. */
  readonly onRetry?: (kinds: readonly Kind[], fault: MediaError) => void;
  /** Runs each attempt by calling `run`. Resolves with `false` if it cut that short. */
  readonly supervise?: (conversion: Conversion, run: () => Promise<void>) => Promise<boolean>;
}

/** What a finished conversion did. */
export interface Converted {
  readonly warnings: readonly MediaError[];
  /** The names of the encoders that it used. */
  readonly encoders: readonly string[];
}

function isRereadable(path: string | undefined): boolean {
  return path === undefined || (statSync(systemPath(path), { throwIfNoEntry: false })?.isFile() ?? false);
}

/** Writes the file `name` from a path or URI. Resolves with nothing, and leaves no file, if it was cut short. */
export async function convertFile(
  input: string,
  name: string,
  { overwrite = false, span, strict, supervise = (_, run) => run().then(() => true), ...options }: ConvertOptions = {},
): Promise<Converted | undefined> {
  const setup = (element: Element): void => void element.set(TUNING[element.factoryName] ?? {});
  const runtime = await createRuntime({ autoplug: { setup } });
  const uri = toUri(runtime.registry, input);
  const format = await formatFor(runtime, name);
  // Only a keyframe could begin a copy.
  const copies: Kind[] = options.reencode || span ? [] : ['audio', 'video'];
  const path = /^file:/i.test(uri) ? pathOfUri(uri) : undefined;
  const output = new OutputFile(name, path, overwrite);
  const attempt = async (job: Job): Promise<Converted | undefined> => {
    const conversion = await Conversion.create(runtime, job);
    const { pipeline, mending } = conversion;
    let warnings: MediaError[] = [];
    try {
      const isWhole = await supervise(conversion, async () => void (warnings = await pipeline.run({ strict })));
      return isWhole
        ? { warnings, encoders: [...new Set(mending.encoders.map(({ factoryName }) => factoryName))] }
        : undefined;
    } catch (error) {
      const kinds = job.canRetry && error instanceof MediaError ? mending.kindsFor(error, job.copies) : [];
      if (kinds.length === 0) throw error;
      options.onRetry?.(kinds, error as MediaError);
      return attempt({ ...job, copies: job.copies.filter((kind) => !kinds.includes(kind)) });
    }
  };
  try {
    const done = await attempt({ uri, location: output.draft, format, span, copies, canRetry: isRereadable(path) });
    if (done) output.commit();
    return done;
  } catch (error) {
    if (error instanceof MediaError) error.message = error.message.replaceAll(output.draft, name);
    throw error;
  } finally {
    output.discard();
  }
}
