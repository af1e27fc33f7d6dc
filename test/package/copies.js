// An application and one of its libraries, each with a padlink of its own.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { run, SAMPLE } from '../support/command.js';
import { writeFiles, writePlugin } from '../support/packages.js';
import { copyOfPristine, DECODE, env, SAMPLE_VIDEO_BYTES } from './support.js';

const PLUGIN = `import { Caps } from 'padlink';
  export const Pass = sdk.element({ name: 'pass', klass: 'Filter', description: 'Passes', caps: Caps.parse('audio/x-raw, rate=8000') })(
    class extends sdk.Transform { transform(buffer) { return buffer; } });`;

const cwd = copyOfPristine('copies');
const ours = join(cwd, 'node_modules/padlink');
const theirs = join(cwd, 'node_modules/library/node_modules/padlink');
writeFiles(join(cwd, 'node_modules/library'), {
  'package.json': { name: 'library', type: 'module', main: 'index.js' },
  'index.js': "export * from 'padlink'; export * as sdk from 'padlink/sdk';",
});
writePlugin(join(cwd, 'node_modules/pass'), 'pass', PLUGIN, { sdk: 'padlink/sdk' });
for (const place of [theirs, join(cwd, 'node_modules/pass/node_modules/padlink')])
  cpSync(ours, place, { recursive: true });

async function outcome(body) {
  const main = `import { readFileSync } from 'node:fs';
    import { createRuntime } from 'padlink';
    import * as library from 'library';
    ${DECODE}
    const runtime = await createRuntime();
    const other = await library.createRuntime();
    const caps = library.Caps.parse('audio/x-raw, rate=8000');
    const Theirs = library.sdk.element({ name: 'theirs', klass: 'Filter', description: 'Passes', caps })(
      class extends library.sdk.Transform { transform(buffer) { return buffer; } });
    try { ${body} } catch (error) { console.log(error.message); }`;
  const { stdout, stderr } = await run(process.execPath, [join(writeFiles(cwd, { 'main.js': main }), 'main.js')], {
    env,
  });
  return stdout + stderr;
}

const LINE = "'audiotestsrc num-buffers=2 ! pass ! fakesink'";

t.test('two copies work side by side', async (t) => {
  const body = `for (const each of [runtime, other]) console.log(await decode(each, readFileSync(${JSON.stringify(SAMPLE)})));`;
  t.equal(await outcome(body), `${SAMPLE_VIDEO_BYTES}\n`.repeat(2));
});

t.test('a plugin that brings a copy runs on the padlink that loads it', async (t) => {
  t.equal(await outcome(`await (await runtime.launch(${LINE})).run();`), '');
});

t.test('what crosses from one copy to the other is refused, and both are named', async (t) => {
  const CROSSINGS = [
    'runtime.registry.find({ accepts: caps });',
    "await runtime.make('capsfilter', { caps });",
    "await runtime.pipeline('audiotestsrc', caps, 'fakesink');",
    "await runtime.pipeline('audiotestsrc', Theirs, 'fakesink');",
    'await runtime.make(Theirs);',
    'runtime.registry.register(Theirs);',
    "(await runtime.launch('fakesrc ! fakesink')).add(await other.make('queue'));",
    `await other.launch(${LINE}); await runtime.launch(${LINE});`,
  ];
  for (const body of CROSSINGS)
    t.match(await outcome(body), `from another copy of padlink, ${theirs}, and this is ${ours};`, body);
});
