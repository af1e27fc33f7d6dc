import { existsSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import type { ElementFactory, PluginInfo } from '@padlink/core';

type Property = ElementFactory['properties'][number];

const HEADER = `// Written by \`padlink types\`. Run that again in place of editing this file.
import type * as padlink from 'padlink';

type Instance<C> = C extends new (...services: never[]) => infer E ? E : padlink.Element;
type Field<E, K> = K extends keyof E ? E[K] : object;
type Children<E> = E extends padlink.Bin ? { [path: \`\${string}::\${string}\`]: unknown } : unknown;
`;

const TYPES: Record<string, string> = {
  int: 'number',
  number: 'number',
  expression: 'number | string',
  boolean: 'boolean',
  string: 'string',
  caps: 'padlink.Caps | string',
  fraction: 'padlink.Fraction | `${number}/${number}`',
  element: 'padlink.Element',
};

const quote = (text: string): string => JSON.stringify(text);
const key = (name: string): string => (/^[a-z]\w*$/i.test(name) ? name : quote(name));
const comment = (text: string): string => `/** ${text.replace(/\s+/g, ' ').replaceAll('*/', '*\\/')} */`;

/** `num-buffers` becomes `numBuffers`. A dash stays where the capital would not be read back as one. */
function camelCase(name: string): string {
  return name.replace(/(?<=[a-z\d])(?<!-[a-z])-([a-z])/g, (_, letter: string) => letter.toUpperCase());
}

/** How to import the declarations of a plugin's module, if its package has them and lets them be imported. */
function specifierOf({ directory, package: name }: PluginInfo): string | undefined {
  if (directory === undefined) return undefined;
  const manifest = readFileSync(join(directory, 'package.json'), 'utf8').trim();
  const { exports, padlink } = JSON.parse(manifest) as { exports?: unknown; padlink: { plugin: string } };
  const entry = posix.normalize(padlink.plugin);
  const declarations = entry.replace(/\.([cm]?)js$/, '.d.$1ts');
  if (declarations === entry || !existsSync(join(directory, declarations))) return undefined;
  if (exports === undefined) return `${name}/${entry}`;
  const root =
    exports instanceof Object && Object.keys(exports)[0]?.startsWith('.')
      ? (Reflect.get(exports, '.') as unknown)
      : exports;
  return [entry, declarations].some((path) => JSON.stringify(root ?? '').includes(`"./${path}"`)) ? name : undefined;
}

function describe({ description, default: initial, min, max }: Property): string {
  const limits = [min !== undefined && `at least ${min}`, max !== undefined && `at most ${max}`];
  const facts = [...limits, initial !== undefined && `default ${JSON.stringify(initial)}`].filter(Boolean);
  return comment(facts.length > 0 ? `${description} (${facts.join(', ')})` : description);
}

/** The type of what `set` takes. A property that only code can give has the type of its field in `instance`. */
function settingsOf({ properties, padTemplates }: ElementFactory, instance: string | undefined): string {
  const typeOf = (property: Property): string | undefined =>
    property.values?.map(quote).join(' | ') ?? TYPES[property.type];
  const ofPads = padTemplates.flatMap(({ name: pad, properties = [] }) =>
    properties
      .filter(({ readOnly }) => !readOnly)
      .flatMap((property) => {
        const path = `${pad}::${camelCase(property.name)}`;
        const pattern = path.replace(/[`$\\]/g, '\\$&').replace(/%[ud]/, () => '${number}');
        const member = /%[ud]/.test(pad) ? `[path: \`${pattern}\`]` : `${quote(path)}?`;
        return [describe(property), `${member}: ${typeOf(property) ?? 'object'};`];
      }),
  );
  const fields = properties
    .filter(({ readOnly }) => !readOnly)
    .flatMap((property) => {
      const field = camelCase(property.name);
      const own = instance ? `Field<${instance}, ${quote(field)}>` : 'object';
      const type = typeOf(property) ?? own;
      return [describe(property), `${key(field)}?: ${type};`];
    });
  return ['{', ...['name?: string;', ...fields, ...ofPads].map((line) => `  ${line}`), '}'].join('\n');
}

/** The lines of a declaration file that adds these elements to the `Elements` interface. */
export function typingsOf(factories: readonly ElementFactory[]): string[] {
  const specifiers = new Map(
    [...new Set(factories.map(({ plugin }) => plugin))].map((plugin) => [plugin, specifierOf(plugin)]),
  );
  const shapes = new Map<string, string>();
  const declarations: string[] = [];
  const members: string[] = [];
  for (const factory of factories.toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
    const specifier = specifiers.get(factory.plugin);
    const instance = specifier && `Instance<typeof import(${quote(specifier)})[${quote(factory.exportName)}]>`;
    const settings = settingsOf(factory, instance);
    const shape = `${instance} ${settings}`;
    let type = shapes.get(shape);
    if (type === undefined) {
      // Element names hold no `$`, so no two of them give the same identifier.
      const name = `${/^\d/.test(factory.name) ? '_' : ''}${factory.name.replaceAll('-', '$').replaceAll('+', '$$p')}`;
      shapes.set(shape, (type = instance ? `${name}Element` : `padlink.ElementWith<${name}Properties>`));
      declarations.push(`type ${name}Properties = ${settings}${instance ? ` & Children<${instance}>` : ''};`);
      if (instance)
        declarations.push(`interface ${type} extends ${instance} {\n  set(values: ${name}Properties): this;\n}`);
    }
    members.push(`    ${comment(factory.description)}`, `    ${key(factory.name)}: ${type};`);
  }
  const augmentation = ["declare module 'padlink' {", '  interface Elements {', ...members, '  }', '}'];
  return [HEADER, ...declarations, '', ...augmentation, '', 'export {};'];
}
