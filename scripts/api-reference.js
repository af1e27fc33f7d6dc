// The pages of docs/api. They hold every public signature whole, so they also serve as the record of the API.
import { join } from 'node:path';
import { SDK_SUBPATHS } from '@padlink/core/plugin';
import { format } from 'prettier';
import { surfacesOf } from './api-surface.js';
import { anchorCounter } from './markdown.js';

const root = join(import.meta.dirname, '..');

/** What each subpath of the SDK is for. */
const SUBPATHS = {
  adaptive: 'The base class for manifests of segments, such as HLS and DASH',
  autoplug: 'For bins that choose their own elements',
  bitstream: 'The syntax of compressed streams',
  net: 'What the elements of network protocols share',
  rtp: 'The base classes of payloaders and depayloaders, and the parts of a session',
  testing: 'The harness, the test clock and the check of the contract',
  timing: 'For elements that cut or bend a timeline, or drop data to keep up',
};

/** A name that several of these export is described by the first. */
const ENTRY_POINTS = [
  ['jobs', 'padlink/jobs', 'jobs/dist/index', 'Converting, joining, probing, and taking out pictures and sound'],
  ['core', 'padlink', 'core/dist/index', 'The runtime, pipelines, elements, caps, messages and the registry'],
  ['app', '@padlink/plugin-app', 'plugins/app/dist/index', 'The methods of `appsrc` and `appsink`, and their types'],
  ['serve', 'padlink/serve', 'serve/dist/index', 'The media server'],
  ['rtsp', 'padlink/rtsp', 'plugins/rtsp/dist/server/index', 'The RTSP server'],
  ['rtmp', 'padlink/rtmp', 'plugins/rtmp/dist/server/index', 'The RTMP server'],
  ['farm', '@padlink/farm', 'farm/dist/index', 'Transcoding on many machines'],
  ['sdk', 'padlink/sdk', 'plugin-sdk/dist/index', 'The base classes and declarations for writing a plugin'],
  ...SDK_SUBPATHS.map((name) => [
    `sdk-${name}`,
    `padlink/sdk/${name}`,
    `plugin-sdk/dist/${name}/index`,
    SUBPATHS[name] ?? 'A part of the SDK',
  ]),
  [
    'core-plugin',
    '@padlink/core/plugin',
    'core/dist/plugin',
    'What the SDK and the command build on. Use the SDK instead',
  ],
].map(([page, specifier, path, purpose]) => ({ page, specifier, file: join(root, `${path}.d.ts`), purpose }));

/** The signals of playback, which it adds to `ElementEvents`. */
const AUGMENTATIONS = [join(root, 'plugins/playback/dist/signals.d.ts')];

const HEADINGS = {
  function: 'Functions',
  class: 'Classes',
  constant: 'Constants',
  type: 'Types',
  hidden: 'Not exported',
};
const WIDTH = 110;

const code = (text) => (text.includes('`') ? `\`\` ${text} \`\`` : `\`${text}\``);
const fence = (text) => `\`\`\`ts\n${text}\n\`\`\``;
const indent = (text) => text.replace(/\n(?=.)/g, '\n  ');
const byName = (a, b) => a.name.localeCompare(b.name, 'en');
const withoutImports = (text) => text.replace(/import\("[^"]*"\)\./g, '');

/** What needs no export: the table behind a union such as `VideoFormat`, and the parts of a record in the cache. */
const isDetail = ({ kind, name, parts }) =>
  (kind === 'constant' && name === name.toUpperCase()) || parts[0].place.startsWith('registry-cache');

function prose(comment) {
  return comment
    .replace(/@deprecated\b/, '**Deprecated.**')
    .replace(/(`+)[^]+?\1|<|(?<!\*)\*(?!\*)/g, (text, ticks) => (ticks ? text : `\\${text}`));
}

async function signatureOf({ code, hasMembers }) {
  const text = withoutImports(code).replace(/^(export )?(declare )?/, '');
  if (hasMembers || (text.length <= WIDTH && !text.includes('\n'))) return text.replace(/\s+/g, ' ');
  const options = { parser: 'typescript', singleQuote: true, printWidth: WIDTH };
  return (await format(`declare ${text}`, options)).replace('declare ', '').trim();
}

function memberItem({ code: signature, comment }) {
  const text = withoutImports(signature).replace(/;$/, '');
  // Fields with comments of their own need their lines.
  if (text.includes('/**')) return `- ${indent(`${prose(comment)}\n\n${fence(text.replace(/^ {4}/gm, ''))}`)}`;
  return `- ${code(text.replace(/\s+/g, ' '))}${comment && indent(`\\\n${prose(comment)}`)}`;
}

async function section(declaration, heading, linkTo) {
  const blocks = [`### ${heading}`];
  for (const part of declaration.parts) {
    const signature = fence(await signatureOf(part));
    blocks.push(prose(part.comment), !blocks.includes(signature) && signature, part.members.map(memberItem).join('\n'));
  }
  const uses = [...declaration.uses].sort(byName).map((used) => linkTo(used));
  return [...blocks, uses.length > 0 && `See ${uses.join(', ')}.`].filter(Boolean).join('\n\n');
}

/** Gives each declaration its page, its name there and its anchor, and each entry point its `chapters`. */
function homesOf(entries) {
  const homes = new Map();
  const exported = new Set(entries.flatMap(({ names }) => [...names.values()]));
  for (const entry of entries) {
    const own = new Map();
    for (const [name, declaration] of entry.names)
      if (!homes.has(declaration) && !own.has(declaration)) own.set(declaration, { name, kind: declaration.kind });
    for (const { uses } of own.keys())
      for (const used of uses)
        if (!exported.has(used) && !homes.has(used)) own.set(used, { name: used.name, kind: 'hidden' });

    const nextAnchor = anchorCounter();
    const items = [...own].map(([declaration, home]) => ({ ...home, declaration, page: entry.page })).sort(byName);
    entry.chapters = Object.entries(HEADINGS)
      .map(([kind, heading]) => ({ heading, items: items.filter((item) => item.kind === kind) }))
      .filter(({ items }) => items.length > 0);
    for (const { heading, items } of entry.chapters) {
      nextAnchor(heading);
      for (const item of items) homes.set(item.declaration, { ...item, anchor: nextAnchor(item.name) });
    }
  }
  return homes;
}

async function pageOf({ page, specifier, purpose, names, chapters }, homes) {
  const linkTo = (declaration, name = homes.get(declaration).name) => {
    const home = homes.get(declaration);
    return `[${name}](${home.page === page ? '' : `${home.page}.md`}#${home.anchor})`;
  };
  const others = [...names]
    .map(([name, declaration]) => ({ name, declaration, home: homes.get(declaration) }))
    .filter(({ name, home }) => home.page !== page || home.name !== name)
    .sort(byName);
  const contents = [...chapters, { heading: 'Also exported', items: others }]
    .filter(({ items }) => items.length > 0)
    .map(
      ({ heading, items }) =>
        `- **${heading}:** ${items.map((each) => linkTo(each.declaration, each.name)).join(', ')}`,
    );
  const blocks = [
    `# ${code(specifier)}`,
    `${purpose}. This is a page of the [API reference](README.md).`,
    contents.join('\n'),
  ];
  for (const { heading, items } of chapters) {
    blocks.push(`## ${heading}`);
    for (const { declaration, name } of items) blocks.push(await section(declaration, name, linkTo));
  }
  return `${blocks.join('\n\n')}\n`;
}

const INDEX = `# API reference

\`npm run generate\` writes these pages from the TSDoc, and CI fails when the code differs from them. They list every
public name; the [manual](../README.md) shows how to use them. Times are seconds in jobs and nanoseconds in pipelines.
A class or interface lists its own members, and links to those that it extends.

| Import from | For |
| --- | --- |
${ENTRY_POINTS.map(({ page, specifier, purpose }) => `| [${code(specifier)}](${page}.md) | ${purpose} |`).join('\n')}
`;

/** The public names that have no TSDoc, and the types in signatures that no entry point of `padlink` exports. */
function* faultsIn(entries, homes) {
  const isInner = ({ page }) => page === 'core-plugin';
  const importable = new Set(entries.flatMap((entry) => (isInner(entry) ? [] : [...entry.names.values()])));
  for (const home of homes.values()) {
    const { name, parts, uses } = home.declaration;
    if (home.kind === 'hidden') continue;
    for (const [index, { comment, place, hasMembers, members }] of parts.entries()) {
      // Further members of an interface go by its first comment, a setter by its getter's, a constructor by its class's.
      if (!comment && !(hasMembers && index > 0)) yield `${place}: ${name} has no TSDoc`;
      for (const member of members)
        if (!member.comment && !/^(protected )?(set |constructor\()/.test(member.code))
          yield `${member.place}: ${name}.${member.name} has no TSDoc`;
    }
    for (const used of uses) {
      const isExported = isInner(home) ? homes.get(used).kind !== 'hidden' : importable.has(used);
      if (!isExported && !isDetail(used))
        yield `${parts[0].place}: ${name} mentions ${used.name}, which no entry point exports`;
    }
  }
}

/** Gives the `pages` by their paths, and the `faults` of the API. */
export async function apiReference() {
  const files = ENTRY_POINTS.map(({ file }) => file);
  const entries = surfacesOf(files, AUGMENTATIONS).map((names, index) => ({ ...ENTRY_POINTS[index], names }));
  const homes = homesOf(entries);
  const pages = [['docs/api/README.md', INDEX]];
  for (const entry of entries) pages.push([`docs/api/${entry.page}.md`, await pageOf(entry, homes)]);
  return { pages, faults: [...faultsIn(entries, homes)] };
}
