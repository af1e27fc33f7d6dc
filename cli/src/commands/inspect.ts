import { createRuntime, MediaError, Rank } from '@padlink/core';
import type { ElementFactory, ElementQuery, FeatureInfo, PluginInfo, Registry, Runtime } from '@padlink/core';
import { missingPluginError, printable, suggestion } from '@padlink/core/plugin';
import { defineCommand, usageError } from '../arguments.js';
import { note, paint, print, printJson, reportWarning, table } from '../terminal.js';

function rankName(rank: number): string {
  const name = Object.entries(Rank).find(([, value]) => value === rank)?.[0];
  return name ? `${name} (${rank})` : String(rank);
}

function section(title: string, lines: string[]): string[] {
  return ['', paint('bold', title), ...(lines.length > 0 ? lines : ['  none'])];
}

function describeProperty(property: ElementFactory['properties'][number]): string[] {
  const { name, description, type, min, max, values, readOnly } = property;
  const facts = [
    values ? `one of ${values.join(', ')}` : type,
    min !== undefined && `from ${min}`,
    max !== undefined && `up to ${max}`,
    readOnly ? 'read-only' : property.default !== undefined && `default ${String(property.default) || '""'}`,
  ];
  return [
    `  ${paint('green', name)}: ${printable(description)}`,
    `      ${paint('dim', facts.filter(Boolean).join('; '))}`,
  ];
}

function describeElement(factory: ElementFactory): string[] {
  const { plugin, uriSchemes, extensions, keeps } = factory;
  const pads = factory.padTemplates.flatMap(({ name, direction, presence, caps, properties = [] }) => [
    `  ${paint('green', name)}: ${direction}, ${presence}`,
    ...(caps.structures.length > 0 ? caps.structures : [caps]).map((part) => `      ${printable(part.toString())}`),
    ...properties.flatMap(describeProperty).map((line) => `    ${line}`),
  ]);
  const facts = [
    ['Klass', factory.klass],
    ['Rank', rankName(factory.rank)],
    ['Plugin', `${plugin.name} (${plugin.package}@${plugin.version})`],
    ...(uriSchemes.length > 0 ? [['URI schemes', uriSchemes.join(', ')]] : []),
    ...(extensions.length > 0 ? [['Extensions', extensions.join(', ')]] : []),
    ...(keeps.length > 0 ? [['Keeps', keeps.join(', ')]] : []),
  ];
  return [
    `${paint('bold', factory.name)}: ${printable(factory.description)}`,
    ...table(facts, '  '),
    ...section('Pad templates', pads),
    ...section('Properties', factory.properties.flatMap(describeProperty)),
  ];
}

function describePlugin(plugin: PluginInfo, features: FeatureInfo[]): string[] {
  const facts = [
    ['Package', `${plugin.package}@${plugin.version}`],
    ['Folder', plugin.directory ?? ''],
    ...(plugin.problem === undefined ? [] : [['Set aside', plugin.problem]]),
  ];
  const rows = features.map(({ name, kind, description }) => [name, kind, description]);
  return [
    `${paint('bold', plugin.name)}: ${printable(plugin.description)}`,
    ...table(facts, '  '),
    ...section('Features', table(rows, '  ')),
  ];
}

async function describe({ registry, resolver }: Runtime, name: string, json: boolean): Promise<void> {
  const factory = registry.get(name);
  if (factory) return json ? printJson(factory) : print(...describeElement(factory));
  const plugins = registry.plugins.filter((info) => info.name === name || info.package === name);
  const plugin = plugins.find(({ problem }) => problem === undefined) ?? plugins.at(0);
  const features = registry.features.filter((feature) => (plugin ? feature.plugin === plugin : feature.name === name));
  const plain = features.map((feature) => ({ ...feature, plugin: feature.plugin.name }));
  if (plugin) return json ? printJson({ ...plugin, features: plain }) : print(...describePlugin(plugin, features));
  if (features.length === 0) throw missingPluginError(await resolver.describe({ kind: 'element', name }));
  if (json) printJson(plain[0]);
  else print(...table(plain.map((feature) => [feature.name, feature.kind, feature.plugin, feature.description])));
}

/** Points out a keyword that no element has, which is most often a slip. */
function unknownKeyword(registry: Registry, expression = ''): string {
  const word = expression.match(/[^\s&|!()/]+/g)?.find((klass) => registry.find({ klass }).length === 0);
  const keywords = new Set(registry.find().flatMap(({ klass }) => klass.split('/')));
  return word === undefined ? '' : printable(` None has the keyword ${word}${suggestion(word, keywords) || '.'}`);
}

function list(registry: Registry, query: ElementQuery & { klass?: string }, json: boolean): void {
  const found = registry.find(query);
  const rows = found.map(({ name, rank, klass, plugin, description }) => [
    name,
    String(rank),
    klass,
    plugin.name,
    description,
  ]);
  if (json) printJson(found);
  else print(...table(rows));
  if (found.length === 0 && !json) note(`No element matches.${unknownKeyword(registry, query.klass)}`);
  for (const problem of registry.problems) reportWarning(new MediaError('plugin', problem));
}

export const command = defineCommand({
  words: '[NAME]',
  options: {
    klass: { value: 'EXPR', help: "Keywords with &, |, ! and parentheses, such as 'Decoder & Audio'" },
    accepts: { value: 'CAPS', help: 'Only elements that take this format' },
    produces: { value: 'CAPS', help: 'Only elements that give this format' },
    'min-rank': { value: 'RANK', help: 'Only elements of at least this rank' },
    'uri-scheme': { value: 'SCHEME', help: 'Only elements that read or write such URIs' },
    extension: { value: 'EXT', help: 'Only elements that write files with this extension' },
    plugin: { value: 'NAME', help: 'Only elements of this plugin' },
    json: { help: 'Write JSON' },
  },

  async run([name], { json = false, 'min-rank': rank, 'uri-scheme': uriScheme, ...conditions }) {
    const runtime = await createRuntime();
    const { registry } = runtime;
    const query = { ...conditions, uriScheme, minRank: rank as keyof typeof Rank | undefined };
    if (name !== undefined && Object.values(query).some((value) => value !== undefined)) {
      throw usageError('give either a name or conditions; --plugin NAME searches within a plugin');
    }
    if (
      query.plugin !== undefined &&
      !registry.plugins.some((info) => [info.name, info.package].includes(query.plugin ?? ''))
    ) {
      throw new MediaError(
        'not-found',
        `no plugin is named "${query.plugin}"; there are ${registry.plugins.map((info) => info.name).join(', ')}`,
      );
    }
    return name === undefined ? list(registry, query, json) : describe(runtime, name, json);
  },
});
