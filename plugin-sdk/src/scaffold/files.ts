import { API_VERSION } from '@padlink/core/plugin';
import { LINK_FOLDER } from './link.js';
import type { Starter } from './starters.js';

/** What a new plugin and its parts are called. */
export interface PluginNames {
  readonly package: string;
  readonly element: string;
  readonly class: string;
}

export const DEV_DEPENDENCIES = {
  '@types/node': '^20.19.0',
  padlink: `file:${LINK_FOLDER}`,
  tap: '~21.8.0',
  typescript: '~6.0.3',
};

const json = (value: object): string => `${JSON.stringify(value, undefined, 2)}\n`;

function manifest(names: PluginNames, { description }: Starter): object {
  return {
    name: names.package,
    version: '0.1.0',
    description,
    keywords: ['padlink-plugin'],
    type: 'module',
    padlink: { plugin: './dist/index.js', api: `^${API_VERSION}`, threads: true },
    exports: './dist/index.js',
    files: ['dist'],
    scripts: { prepare: 'tsc', build: 'tsc', test: 'tsc && tap && padlink check-plugin .' },
    tap: { 'disable-coverage': true, 'allow-empty-coverage': true, include: ['test/*.test.js'] },
    peerDependencies: { padlink: `^${API_VERSION}` },
    // Optional, so that npm never fetches a second padlink. The one that loads the plugin lends it the SDK.
    peerDependenciesMeta: { padlink: { optional: true } },
    devDependencies: DEV_DEPENDENCIES,
  };
}

const TSCONFIG = {
  compilerOptions: {
    target: 'es2022',
    module: 'nodenext',
    types: ['node'],
    strict: true,
    noImplicitOverride: true,
    experimentalDecorators: true,
    declaration: true,
    skipLibCheck: true,
    rootDir: 'src',
    outDir: 'dist',
  },
  include: ['src'],
};

function source(names: PluginNames, starter: Starter): string {
  const types = starter.types ? `import type { ${starter.types} } from 'padlink/sdk';\n` : '';
  return `import { ${starter.imports} } from 'padlink/sdk';
${types}
@element({
  name: '${names.element}',
  klass: '${starter.klass}',
  description: '${starter.description}',
  caps: ${starter.caps},
})
export class ${names.class} extends ${starter.base} {
${starter.body}
}
`;
}

function test(names: PluginNames, starter: Starter): string {
  return `import { Harness } from 'padlink/sdk/testing';
import t from 'tap';
import { ${names.class} } from '../dist/index.js';

t.test('${names.element} ${starter.description.toLowerCase()}', async (t) => {
  const harness = await Harness.create(${names.class}, ${starter.harness});
  t.teardown(() => harness.dispose());
${starter.test}
});
`;
}

function readme(names: PluginNames, starter: Starter): string {
  return `# ${names.package}

A padlink plugin with the element \`${names.element}\`. ${starter.description}.

## Using it

In an application that has padlink, install this folder, or the tarball that \`npm pack\` makes of it. Nothing has to be
registered.

\`\`\`sh
npm install path/to/this/folder
npx padlink inspect ${names.element}
\`\`\`

## Working on it

The element is in \`src/index.ts\`. \`npm test\` builds it, runs \`test/\` and checks it against the element contract.

\`\`\`sh
npm install && npm test
PADLINK_PLUGIN_PATH=. npx padlink launch ${starter.line.replace('%s', names.element)}
\`\`\`

\`${LINK_FOLDER}/\` points at the padlink that wrote this package, and is not checked in. In a fresh clone, or if that padlink
has moved, run \`padlink new-plugin --link .\` before \`npm install\`.
`;
}

/** The files of a new plugin, by their paths. */
export function pluginFiles(names: PluginNames, starter: Starter): Record<string, string> {
  return {
    'package.json': json(manifest(names, starter)),
    'tsconfig.json': json(TSCONFIG),
    '.gitignore': ['node_modules', 'dist', '.tap', LINK_FOLDER].map((folder) => `${folder}/\n`).join(''),
    'README.md': readme(names, starter),
    'src/index.ts': source(names, starter),
    [`test/${names.element}.test.js`]: test(names, starter),
  };
}
