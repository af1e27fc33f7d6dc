import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { anchorCounter, isParagraph } from '../scripts/markdown.js';
import { ROOT, run } from './support/command.js';
import { follow } from './support/tutorial.js';

const pagesIn = (folder) =>
  readdirSync(join(ROOT, folder)).flatMap((name) => (name.endsWith('.md') ? join(folder, name) : []));
const pages = ['README.md', ...pagesIn('docs')];
const allPages = [...pages, ...pagesIn('docs/api')];
const isTutorial = (page) => page.includes('tutorial-');
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');
const proseOf = (page) => textOf(page).replace(/^ *```[^]*?^ *```/gm, '');

function linksOf(page) {
  const text = proseOf(page).replace(/(`+)[^]+?\1/g, 'code');
  return [...text.matchAll(/\]\((?!\w+:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
    path: path ? join(dirname(page), path) : page,
    anchor,
  }));
}

t.test('no table has a paragraph in a cell', async (t) => {
  const cells = allPages.flatMap((page) =>
    (proseOf(page).match(/^\|(?![-:| ]+$).*/gm) ?? [])
      .flatMap((row) => row.split(/(?<!\\)\|/).map((cell) => cell.trim()))
      .filter(isParagraph)
      .map((cell) => `${page}: ${cell}`),
  );
  t.strictSame(cells, [], 'a cell has up to two sentences and 120 characters; the rest goes under the table');
});

t.test('every link leads to a file, and to a heading in it', async (t) => {
  const links = allPages.flatMap((page) => linksOf(page).map((link) => ({ page, ...link })));
  const anchorsOf = (page) =>
    proseOf(page)
      .match(/(?<=^#+ ).*/gm)
      .map(anchorCounter());
  const paths = [...new Set(links.map(({ path }) => path))].filter((path) => existsSync(join(ROOT, path)));
  const targets = new Map(paths.map((path) => [path, ['', ...(path.endsWith('.md') ? anchorsOf(path) : [])]]));
  const broken = links.filter(({ path, anchor }) => !targets.get(path)?.includes(anchor));
  t.strictSame(broken, []);
});

t.test('the index of the manual leads to every page', async (t) => {
  const index = join('docs', 'README.md');
  const listed = new Set([index, ...linksOf(index).map(({ path }) => path)]);
  const unlisted = pagesIn('docs').filter((page) => !listed.has(page));
  t.strictSame(unlisted, []);
});

for (const page of pages.filter(isTutorial)) t.test(`${page} can be followed`, (t) => follow(t, textOf(page)));

for (const page of pages.filter((page) => !isTutorial(page))) {
  const examples = [...textOf(page).matchAll(/^```js\n([^]*?)^```/gm)].map(([, code]) => code);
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
