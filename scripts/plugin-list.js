// Writes the module `padlink/plugins`, whose exports `core/src/registry/static-plugins.ts` reads.
import { join } from 'node:path';
import { pathFrom } from './stage.js';

const HEAD = `import { pathToFileURL } from 'node:url';

// A bundle in CommonJS has no import.meta.
const importer = import.meta.url ?? pathToFileURL(__filename).href;
const DEFERRED = Symbol.for('padlink.deferred-plugin');
`;

/** The source of the module at `file`, and its types. Each plugin has its `info`, its `folder` and its `ready` scan. */
export function pluginList(file, plugins) {
  const exported = plugins.map(({ info, folder, ready }) => {
    const data = `info: ${JSON.stringify({ ...info, directory: undefined })}, ready: ${JSON.stringify(ready)}`;
    const open = `() => import('${pathFrom(file, join(folder, 'dist/index.js'))}')`;
    return `export const ${info.name} = { [DEFERRED]: { open: ${open}, importer, ${data} } };\n`;
  });
  const types = plugins.map(({ info }) => `/** ${info.description} */\nexport declare const ${info.name}: object;\n`);
  return { code: HEAD + exported.join(''), types: types.join('') };
}
