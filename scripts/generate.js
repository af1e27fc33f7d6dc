// Writes the checked-in files that follow from the code: the element reference, the table of what each format keeps,
// and the API reports. With --check it only compares them, so that a change to the public surface is always a change
// that somebody saw. It fails if a public name has no TSDoc, or a type in a signature cannot be imported. Build first.
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { SDK_SUBPATHS } from '@padlink/core/plugin';
import { registryOf } from '../cli/.build/folders.js';
import { withKeepsTable } from './keeps-table.js';
import { referenceOf } from './reference.js';

const root = join(import.meta.dirname, '..');

/** Each report's workspace and entry point. `core-plugin` lists only its exports, since `core` has what they refer to. */
const REPORTS = {
  core: ['core', 'index'],
  'core-plugin': ['core', 'plugin'],
  sdk: ['plugin-sdk', 'index'],
  ...Object.fromEntries(SDK_SUBPATHS.map((name) => [`sdk-${name}`, ['plugin-sdk', `${name}/index`]])),
  jobs: ['jobs', 'index'],
  rtmp: ['plugins/rtmp', 'server/index'],
  rtsp: ['plugins/rtsp', 'server/index'],
  serve: ['serve', 'index'],
  farm: ['farm', 'index'],
  app: ['plugins/app', 'index'],
};

const NOTES = ['ae-undocumented', 'ae-forgotten-export'];
const notes = [];

/** The public names that have no TSDoc, and the types in signatures that no entry point of `padlink` exports. */
function faultsIn(reports) {
  const texts = reports
    .filter(([name]) => !name.includes('core-plugin'))
    .map(([, text]) => text)
    .join('\n');
  const namesBy = (pattern) => [...texts.matchAll(pattern)].map(([, name]) => name);
  const exported = new Set(namesBy(/^export (?:\{ (?:\w+ as )?|(?:abstract )?\w+ )(\w+)/gm));
  // A constant in capitals is the table behind a union such as `VideoFormat`, and no type of its own.
  const isMissing = (name) => !exported.has(name) && name !== name.toUpperCase();
  const own = notes.filter(
    ({ messageId, text }) => messageId === 'ae-undocumented' || isMissing(/"(\w+?)(_\d+)?"/.exec(text)[1]),
  );
  const imported = namesBy(/^import (?:type )?\{ (\w+)[^}]*\} from '@padlink\//gm).filter(isMissing);
  return new Set([
    ...own.map(
      ({ sourceFilePath, sourceFileLine, text }) => `${relative(root, sourceFilePath)}:${sourceFileLine}: ${text}`,
    ),
    ...imported.map((name) => `A public signature mentions ${name}, which no entry point exports`),
  ]);
}

function apiReports() {
  const folder = mkdtempSync(join(tmpdir(), 'padlink-api-'));
  const entryOf = ([workspace, entry]) => join(root, workspace, 'dist', `${entry}.d.ts`);
  const files = Object.values(REPORTS).map(entryOf);
  const { target, lib, module, types } = JSON.parse(readFileSync(join(root, 'tsconfig.base.json'))).compilerOptions;
  let compilerState;
  try {
    return Object.entries(REPORTS).map(([name, report]) => {
      const config = ExtractorConfig.prepare({
        packageJsonFullPath: join(root, report[0], 'package.json'),
        configObject: {
          projectFolder: root,
          mainEntryPointFilePath: entryOf(report),
          compiler: { overrideTsconfig: { files, compilerOptions: { target, lib, module, types, strict: true } } },
          newlineKind: 'lf',
          messages: { extractorMessageReporting: Object.fromEntries(NOTES.map((id) => [id, { logLevel: 'error' }])) },
          apiReport: {
            enabled: true,
            reportFileName: name,
            reportFolder: folder,
            reportTempFolder: folder,
            includeForgottenExports: name !== 'core-plugin',
          },
        },
      });
      compilerState ??= CompilerState.create(config);
      const messageCallback = (note) => {
        note.handled = true;
        if (NOTES.includes(note.messageId)) notes.push(note);
      };
      Extractor.invoke(config, { compilerState, localBuild: true, messageCallback });
      return [`docs/api/${name}.api.md`, readFileSync(join(folder, `${name}.api.md`), 'utf8')];
    });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const registry = await registryOf([join(root, 'plugins')], 'describe');
const pages = [
  ['docs/elements.md', referenceOf(registry)],
  ['docs/losses.md', await withKeepsTable(readFileSync(join(root, 'docs/losses.md'), 'utf8'), registry)],
];
const reports = apiReports();
for (const [name, content] of [...pages, ...reports]) {
  const path = join(root, name);
  if (process.argv.includes('--check')) {
    if (spawnSync('diff', ['-uN', path, '-'], { input: content, stdio: ['pipe', 2, 2] }).status === 0) continue;
    console.error(`${name} is out of date. If the change is meant, run: npm run generate`);
    process.exitCode = 1;
  } else {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }
}
for (const fault of faultsIn(reports)) {
  console.error(fault);
  process.exitCode = 1;
}
