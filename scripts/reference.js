// The text of docs/elements.md.
import { Rank } from '@padlink/core';
import { anchorOf, isParagraph } from './markdown.js';

/** Elements that one export generates get a row each, in place of a section, when there are at least this many. */
const FAMILY_SIZE = 8;

/** Those that one export generates are only named when they have more than this many properties between them. */
const MOST_PROPERTIES = 1500;

const INTRODUCTION = `# Elements

\`npm run generate\` writes this page from the registry. It gives the media types of each pad; \`padlink inspect NAME\`
shows the full caps. Code spells a property such as \`num-buffers\` as \`numBuffers\`. Times are in nanoseconds, and an
element with a rank of \`MARGINAL\` or more can be autoplugged.`;

const code = (text) => `\`${text}\``;
const prose = (text) => text.replace(/[<*]/g, '\\$&');
const row = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
const rankOf = ({ rank }) => Object.keys(Rank).find((name) => Rank[name] === rank) ?? String(rank);
const byName = (a, b) => (a.name < b.name ? -1 : 1);

/** What is too long for a cell goes into a list under the table. */
function table(head, rows) {
  const short = rows.map((cells) => cells.map((cell) => (isParagraph(cell) ? 'See below' : cell)));
  const notes = rows.flatMap((cells) =>
    cells.flatMap((cell, column) => (isParagraph(cell) ? `- ${cells[0]}, ${head[column].toLowerCase()}: ${cell}` : [])),
  );
  return [[head, head.map(() => '---'), ...short].map(row).join('\n'), notes.join('\n')].filter(Boolean).join('\n\n');
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups.values()];
}

function mediaTypes(templates) {
  const names = templates.flatMap(({ caps }) => (caps.isAny ? 'ANY' : caps.structures.map(({ name }) => name)));
  return [...new Set(names)].map(code).join(', ');
}

function propertyRow({ name, type, values, min, max, readOnly, default: initial, description }) {
  const range =
    min !== undefined && max !== undefined
      ? `${min} to ${max}`
      : min !== undefined
        ? `from ${min}`
        : max !== undefined && `up to ${max}`;
  const kind = [values?.map(code).join(', ') ?? type, range, readOnly && 'read-only'].filter(Boolean).join(', ');
  return [code(name), kind, initial === undefined || initial === '' ? '' : code(initial), prose(description)];
}

const propertyTable = (properties) =>
  properties.length > 0 ? [table(['Property', 'Type', 'Default', 'Meaning'], properties.map(propertyRow))] : [];

function section(factory) {
  const { name, description, klass, padTemplates, uriSchemes, properties } = factory;
  const pads = padTemplates.map(
    (pad) => `- Pad ${code(pad.name)}${pad.presence === 'always' ? '' : ` (${pad.presence})`}: ${mediaTypes([pad])}`,
  );
  const facts = [
    `- Klass ${code(klass)}, rank ${rankOf(factory)}`,
    ...pads,
    ...(uriSchemes.length > 0 ? [`- URIs: ${uriSchemes.map(code).join(', ')}`] : []),
  ];
  const ofPads = padTemplates.flatMap((pad) =>
    (pad.properties ?? []).map((each) => ({ ...each, name: `${pad.name}::${each.name}` })),
  );
  return [`### ${name}`, `${prose(description)}.`, facts.join('\n'), ...propertyTable([...properties, ...ofPads])];
}

function family(members) {
  const side = ({ padTemplates }, direction) => mediaTypes(padTemplates.filter((pad) => pad.direction === direction));
  const columns = Object.entries({
    Description: ({ description }) => prose(description),
    Takes: (member) => side(member, 'sink'),
    Gives: (member) => side(member, 'src'),
    Rank: rankOf,
  });
  const varies = ([, cell]) => new Set(members.map(cell)).size > 1;
  const constant = columns.filter((column) => !varies(column)).map(([head, cell]) => `${head}: ${cell(members[0])}.`);
  const shown = columns.filter(varies);
  return [
    `### ${members[0].klass}`,
    [`${members.length} elements.`, ...constant].join(' '),
    ...propertyTable(members[0].properties),
    table(
      ['Element', ...shown.map(([head]) => head)],
      members.map((member) => [code(member.name), ...shown.map(([, cell]) => cell(member))]),
    ),
  ];
}

/** A row for each, by klass, with no properties. */
function catalogue(members) {
  return groupBy(members, ({ klass }) => klass)
    .sort((a, b) => (a[0].klass < b[0].klass ? -1 : 1))
    .flatMap((group) => [
      `### ${group[0].klass}`,
      '`padlink inspect NAME` lists the properties of these.',
      table(
        ['Element', 'Description'],
        group.map(({ name, description }) => [code(name), prose(description)]),
      ),
    ]);
}

const propertyCount = (members) =>
  new Set(members.flatMap(({ properties }) => properties.map((each) => JSON.stringify(each)))).size;

export function referenceOf(registry) {
  const chapters = registry.plugins.toSorted(byName).map((plugin) => {
    const factories = registry
      .find()
      .filter((factory) => factory.plugin.package === plugin.package)
      .sort(byName);
    const crowds = groupBy(factories, ({ exportName }) => exportName).filter(
      (group) => propertyCount(group) > MOST_PROPERTIES,
    );
    const described = factories.filter((factory) => !crowds.some((crowd) => crowd.includes(factory)));
    const groups = groupBy(described, ({ exportName, klass, properties }) =>
      JSON.stringify([exportName, klass, properties]),
    );
    const families = groups.filter((group) => group.length >= FAMILY_SIZE);
    const singles = groups
      .filter((group) => !families.includes(group))
      .flat()
      .sort(byName);
    const links = [
      ...singles.map(({ name }) => `[${name}](#${anchorOf(name)})`),
      ...families.map((group) => `${group.length} of ${code(group[0].klass)}`),
      ...crowds.map((group) => `${group.length} ${group[0].exportName}`),
    ];
    return {
      entry: `- **[${plugin.name}](#${plugin.name}):** ${links.join(', ')}`,
      blocks: [
        `## ${plugin.name}`,
        `${plugin.description}.`,
        ...singles.flatMap(section),
        ...families.flatMap(family),
        ...crowds.flatMap(catalogue),
      ],
    };
  });
  const contents = chapters.map(({ entry }) => entry).join('\n');
  return `${[INTRODUCTION, contents, ...chapters.flatMap(({ blocks }) => blocks)].join('\n\n')}\n`;
}
