import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ROOT, run } from './support/command.js';

const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
);

for (const page of pages) {
  const examples = [...readFileSync(join(ROOT, page), 'utf8').matchAll(/^```js\n([^]*?)^```/gm)].map(
    ([, code]) => code,
  );
  for (const [index, code] of examples.entries()) {
    t.test(`example ${index + 1} of ${page} runs, and prints what its comments say`, async (t) => {
      const cwd = t.testdir({ 'example.js': code, 'sample.mp4': readFileSync(join(ROOT, 'docs/sample.mp4')) });
      const expected = [...code.matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, text]) => `${text}\n`).join('');
      t.strictSame(
        await run(process.execPath, ['example.js'], { cwd }).then(({ code, stdout, stderr }) => [code, stdout, stderr]),
        [0, expected, ''],
      );
    });
  }
}
