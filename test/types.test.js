import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import ts from 'typescript';
import { padlink, ROOT } from './support/command.js';
import { writeFiles, writePlugin } from './support/packages.js';

const MAIN = `
import { createReadStream } from 'node:fs';
import { Caps, createRuntime } from 'padlink';
import type { Element, Elements, ElementWith, Sample } from 'padlink';

declare module 'padlink' {
  interface Elements {
    written: ElementWith<{ depth?: number }>;
  }
}
declare const text: string;

const runtime = await createRuntime();
const pipeline = await runtime.launch('');
const source: Elements['filesrc'] = await runtime.make('filesrc', { name: 'in', location: 'a', numBuffers: 1 });
const location: string | undefined = pipeline.get('in', 'filesrc').set({ location: 'b' }).set({ blocksize: 1 }).location;
const loose: Element[] = [await runtime.make(text, { any: 1 }), await runtime.make(\`avdec_\${text}\`), source];
pipeline.get('x').set({ any: 1 });
pipeline.get('x', text).set({ any: 1 });
await runtime.make(text ? 'fakesink' : 'filesink', { sync: true });
await runtime.make('playbin', { videoSink: 'fakesink', audioSink: source, 'avdec_h264::max-errors': 0 });
await runtime.make('queue', { leaky: 'downstream' });
await runtime.make('avdec_h264', { maxErrors: 0 });
await runtime.make('written', { depth: 1 });
(await runtime.make('2-tone', { mode: 'a"b', rate: '1/2' })).link(source);
const count: number = (await runtime.make('counter', { onCount: (value) => value.toFixed() })).count();
await pipeline.get('in', 'appsrc').set({ input: createReadStream('a'), caps: Caps.ANY }).push(Buffer.of(1));
for await (const sample of pipeline.get('out', 'appsink')) sample satisfies Sample;
await runtime.pipeline(runtime.make('fakesrc'), (buffer) => buffer.size > 0, ['fakesink', [({ data }) => data, source]]);

await runtime.make('filesrk'); // wrong
await runtime.make('filesrc', { locaton: 'a' }); // wrong
await runtime.make('filesrc', { location: 1 }); // wrong
await runtime.make('filesrc', { 'a::b': 1 }); // wrong
await runtime.make('queue', { leaky: 'sideways' }); // wrong
await runtime.make('queue', { currentLevelBytes: 1 }); // wrong
await runtime.make('avdec_h264', { maxErrors: 'none' }); // wrong
await runtime.make('written', { depth: '1' }); // wrong
await runtime.make('2-tone', { mode: 'c' }); // wrong
await runtime.make('counter', { onCount: 1 }); // wrong
pipeline.get('in', 'filesrk'); // wrong
pipeline.get('in', 'filesrc').set({ locaton: 'a' }); // wrong
pipeline.get('in', 'filesrc').set({ location: 'a' }).set({ location: 1 }); // wrong
pipeline.get('in', 'appsrc').set({ input: 1 }); // wrong
pipeline.get('in', 'appsrc').pull(); // wrong
pipeline.get('in', 'playbin').set({ videoSink: 'fakesink' }); // wrong
`;

const declare = (name, options, body) =>
  `sdk.element(${JSON.stringify({ name, klass: 'Generic', description: 'Ends */ early', ...options })})(class extends sdk.Element { ${body} })`;

const app = writeFiles(t.testdir(), { 'package.json': { type: 'module' }, 'main.ts': MAIN });
const modules = join(app, 'node_modules');
mkdirSync(modules);
symlinkSync(ROOT, join(modules, 'padlink'));
const tone = { mode: { values: ['a"b'], description: 'Mode' }, rate: { type: 'fraction', description: 'Rate' } };
const counter = { onCount: { type: 'object', description: 'Hears of each' } };
const plugins = [
  writePlugin(join(modules, 'plain'), 'plain', `export const tone = ${declare('2-tone', { properties: tone }, '')};`),
  writePlugin(
    join(modules, 'typed'),
    'typed',
    `export const Counter = ${declare('counter', { properties: counter }, '')};`,
    {
      exports: './index.js',
      files: {
        'index.d.ts': `import { Element } from 'padlink/sdk';
        export declare class Counter extends Element { onCount?: (value: number) => void; count(): number; }`,
      },
    },
  ),
];
const files = [join(app, 'main.ts')];
for (const [index, folder] of plugins.entries()) {
  writeFiles(app, { [`plugin${index}.d.ts`]: (await padlink(['types', folder])).stdout });
  files.push(join(app, `plugin${index}.d.ts`));
}

const SETTINGS = {
  strict: true,
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2022,
  types: ['node'],
};
const service = ts.createLanguageService({
  ...ts.sys,
  useCaseSensitiveFileNames: () => true,
  getScriptFileNames: () => files,
  getScriptVersion: () => '1',
  getScriptSnapshot: (name) => ts.ScriptSnapshot.fromString(readFileSync(name, 'utf8')),
  getDefaultLibFileName: ts.getDefaultLibFilePath,
  getCompilationSettings: () => SETTINGS,
});

const problemsIn = (file) => [...service.getSyntacticDiagnostics(file), ...service.getSemanticDiagnostics(file)];
const lineAt = (offset) => MAIN.split('\n')[MAIN.slice(0, offset).split('\n').length - 1];

t.test('the generated files compile', async (t) => {
  for (const file of [...files.slice(1), join(ROOT, 'dist/elements.d.ts')])
    t.same(
      problemsIn(file).map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n')),
      [],
    );
});

t.test('just the wrong names and types are errors', async (t) => {
  t.same(
    [...new Set(problemsIn(files[0]).map(({ start }) => lineAt(start)))],
    MAIN.split('\n').filter((line) => line.endsWith('// wrong')),
  );
});

t.test(
  "playback's signals are typed for an application and for a plugin, whichever entry point it imports",
  async (t) => {
    for (const entry of ['padlink', 'padlink/sdk']) {
      const code = `import type { Element } from '${entry}';
      declare const playbin: Element;
      playbin.on('about-to-finish', () => {}), playbin.on('source-setup', (source) => source.klass);
      playbin.on('have-type', (caps) => caps.first.name), playbin.on('about-to-begin', () => {});`;
      const file = join(writeFiles(app, { 'signals.ts': code }), 'signals.ts');
      const program = ts.createProgram([file], SETTINGS);
      const problems = program.getSemanticDiagnostics(program.getSourceFile(file));
      t.same(
        problems.map(({ start, length }) => code.slice(start, start + length)),
        ["'about-to-begin'"],
      );
    }
  },
);

t.test('the editor completes elements and properties', async (t) => {
  const after = (text) =>
    service.getCompletionsAtPosition(files[0], MAIN.indexOf(text) + text.length, {})?.entries.map(({ name }) => name) ??
    [];
  for (const text of ["make('filesr", "get('in', 'filesr", "make('filesrk", "get('in', 'filesrk"])
    t.ok(
      ['filesrc', 'avdec_h264', 'counter'].every((name) => after(text).includes(name)),
      text,
    );
  for (const text of ["'filesrc', { locat", 'set({ locato']) t.ok(after(text).includes('numBuffers'), text);
});
