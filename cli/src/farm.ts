import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { MediaError } from '@padlink/core';

/** Where the package lies unused inside an installed `padlink`. */
const PACKED = '../../../../packages/@padlink/farm';

/** Loads the package of the farm, or says how to install it. */
export async function loadFarm(): Promise<typeof import('@padlink/farm')> {
  try {
    return await import('@padlink/farm');
  } catch (error) {
    if (!/MODULE_NOT_FOUND$/.test((error as NodeJS.ErrnoException).code ?? '')) throw error;
    const folder = fileURLToPath(new URL(PACKED, import.meta.url));
    const { version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')) as {
      version: string;
    };
    const install = `npm install ./padlink-farm-${version}.tgz`;
    const remedy = existsSync(folder)
      ? `run: npm pack ${/\s/.test(folder) ? `"${folder}"` : folder} && ${install}`
      : `make its tarball from its source with npm pack, and run: ${install}`;
    throw new MediaError('missing-plugin', `a farm needs the package @padlink/farm; ${remedy}`);
  }
}
