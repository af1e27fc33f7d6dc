import { existsSync } from 'node:fs';
import { chmod, link, rename, stat } from 'node:fs/promises';
import { MediaError } from '@padlink/core';
import type { Order } from './protocol.js';

/** Gives a finished file the name of the output. Only the submitter does, so no late worker can after an abort. */
export async function publish(file: string, { output, options }: Order): Promise<void> {
  try {
    if (options.overwrite) {
      if (existsSync(output)) await chmod(file, (await stat(output)).mode | 0o600).catch(() => {});
      return await rename(file, output);
    }
    // Unlike a rename, a link fails if the name has been taken meanwhile. Not every file system has links.
    await link(file, output).catch(() => {
      if (existsSync(output)) throw new MediaError('settings', `${output} exists; add \`overwrite\` to replace it`);
      return rename(file, output);
    });
  } catch (error) {
    throw error instanceof MediaError ? error : MediaError.from(error, 'write', `cannot write ${output}`);
  }
}
