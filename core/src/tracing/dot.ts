import { GhostSinkPad, GhostSrcPad } from '../flow/ghost-pads.js';
import type { Pad } from '../flow/pad.js';
import type { SrcPad } from '../flow/src-pad.js';
import { withoutKeys } from '../support/secrets.js';
import { printable } from '../support/text.js';
import { Bin } from '../graph/bin.js';
import type { Element } from '../graph/element.js';
import { displayUri } from '../graph/failures.js';

function label(lines: string[]): string {
  const escape = (line: string): string => printable(line).replace(/["\\]/g, '\\$&').replaceAll('&', '&amp;');
  return `label="${lines.map((line) => `${escape(line)}\\l`).join('')}"`;
}

/** Graphs get attached to bug reports, so they show no password, whether it is a property or part of an address. */
function withoutSecrets(name: string, value: string): string {
  if (/(^|-)(pw|password|passphrase|token)$|^stream(id|-key)?$/.test(name)) return '***';
  // As in an RTMP location, what follows the name of an application may be a login.
  if (name === 'application') return value.replace(/([/?]).+/s, '$1***');
  const shown = /^(?!file:)\w+:\/\//.test(value) ? displayUri(value) : value;
  return withoutKeys(shown).replace(name === 'proxy' ? /^(\w+:\/\/)?.*@/ : /^(\w+:\/\/)[^/]*@/, '$1***@');
}

function changedProperties(element: Element): string[] {
  return element.propertySpecs.flatMap(({ name, type, initial, readOnly }) => {
    const value = element.getProperty(name);
    return value === initial || readOnly || type === 'element' || type === 'object'
      ? []
      : [`${name}=${withoutSecrets(name, String(value))}`];
  });
}

/** A pipeline or bin as a Graphviz graph, with the caps that each link carries now. */
export function toDot(root: Element): string {
  const ids = new Map<Pad | Element, string>();
  const id = (part: Pad | Element): string => ids.get(part) ?? (ids.set(part, `n${ids.size}`).get(part) as string);
  const edges: string[] = [];
  const edge = (from: Pad, to: Pad | undefined, attributes: string): void => {
    if (to) edges.push(`  ${id(from)} -> ${id(to)} [${attributes}];`);
  };
  const capsLabel = (pad: SrcPad): string => label(pad.caps?.summary().split(', ') ?? []);
  const cluster = (element: Element, indent: string): string[] => {
    for (const pad of element.srcPads)
      if (pad.peer?.element.pads.includes(pad.peer)) edge(pad, pad.peer, capsLabel(pad));
    for (const pad of element.pads) {
      if (pad instanceof GhostSinkPad) edge(pad, pad.target, 'style=dashed');
      if (pad instanceof GhostSrcPad && pad.target) edge(pad.target, pad, 'style=dashed');
    }
    if (!(element instanceof Bin)) for (const pad of element.sinkPads) edge(pad, element.srcPads[0], 'style=invis');
    return [
      `${indent}subgraph cluster_${id(element)} {`,
      `${indent}  ${label([`${element.name} (${element.factoryName})`, element.state, ...changedProperties(element)])};`,
      ...element.pads.map((pad) => `${indent}  ${id(pad)} [${label([pad.name])}];`),
      ...(element instanceof Bin ? element.children.flatMap((child) => cluster(child, `${indent}  `)) : []),
      `${indent}}`,
    ];
  };
  const clusters = cluster(root, '  ');
  const style = [
    'rankdir=LR',
    'graph [style=rounded, fontsize=10]',
    'node [shape=box, fontsize=9]',
    'edge [fontsize=8]',
  ];
  return ['digraph pipeline {', ...style.map((line) => `  ${line};`), ...clusters, ...edges, '}', ''].join('\n');
}
