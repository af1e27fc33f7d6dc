// An LV2 effect is described in text, so finding one runs none of its code.
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { canonical, installed, NOMINAL_RATE, type Control, type Effect, type Port } from '../effect.js';
import { FEATURES, loadBinary, NS } from './host.js';
import { Graph, RDF, TurtleReader, type Term } from './turtle.js';

const CORE = `${NS}lv2core#`;
const RDFS = 'http://www.w3.org/2000/01/rdf-schema#';
const KINDS = new Map<Term, Port['kind']>([
  [`${CORE}AudioPort`, 'audio'],
  [`${CORE}ControlPort`, 'control'],
  [`${CORE}CVPort`, 'cv'],
  [`${NS}ext/atom#AtomPort`, 'events'],
]);
/** Categories that are spelled otherwise in a klass, or would say there what is not so. */
const KEYWORDS: Partial<Record<string, string>> = { Analyser: 'Analyzer', Converter: '', Filter: '' };

function numberIn(graph: Graph, subject: Term, predicate: Term): number | undefined {
  return graph.all(subject, predicate).map(Number).find(Number.isFinite);
}

function controlOf(graph: Graph, port: Term): Control {
  const has = (name: string): boolean => graph.all(port, `${CORE}portProperty`).includes(CORE + name);
  const [name] = graph.all(port, `${CORE}symbol`);
  const [min, max, initial] = ['minimum', 'maximum', 'default'].map((key) => numberIn(graph, port, CORE + key));
  const scale = (value: number | undefined): number | undefined =>
    value && has('sampleRate') ? Number((value * NOMINAL_RATE).toPrecision(7)) : value;
  const points = graph.all(port, `${CORE}scalePoint`).flatMap((point) => {
    const value = numberIn(graph, point, `${RDF}value`);
    return value === undefined ? [] : [[graph.all(point, `${RDFS}label`).at(0) ?? `${value}`, value] as const];
  });
  const isChoice = has('enumeration') && points.length > 0;
  return {
    name,
    description: graph.all(port, `${CORE}name`).at(0) ?? name,
    type: has('toggled') ? 'boolean' : isChoice ? 'enum' : has('integer') ? 'int' : 'number',
    min: scale(min),
    max: scale(max),
    // Some effects give the default as a multiple of the rate, like the bounds, and others in hertz.
    initial: (max !== undefined && initial !== undefined && initial <= max ? scale(initial) : initial) ?? 0,
    labels: points.length > 0 ? Object.fromEntries(points) : undefined,
    followsRate: has('sampleRate'),
    isLatency: has('reportsLatency') || graph.all(port, `${CORE}designation`).includes(`${CORE}latency`),
  };
}

/** Throws if its ports make no sense. What this host lacks is told only when the effect is loaded. */
function effectOf(graph: Graph, uri: Term, bundle: string): Effect {
  const about = (predicate: Term): Term[] =>
    [uri, ...graph.all(uri, `${CORE}prototype`)].flatMap((subject) => graph.all(subject, predicate));
  const lacks = about(`${CORE}requiredFeature`).filter((feature) => !FEATURES.includes(feature));
  const nodes = new Map(about(`${CORE}port`).map((node) => [numberIn(graph, node, `${CORE}index`), node]));
  const ports = Array.from(nodes, (_, index): Port => {
    const node = nodes.get(index) ?? '';
    if (graph.all(node, `${CORE}symbol`).length === 0) throw new Error(`port ${index} of ${uri} is not described`);
    const types = graph.all(node, `${RDF}type`);
    const kind = types.map((type) => KINDS.get(type)).find(Boolean) ?? 'unused';
    const isInput = types.includes(`${CORE}InputPort`);
    if (kind === 'unused' && !graph.all(node, `${CORE}portProperty`).includes(`${CORE}connectionOptional`))
      lacks.push(types.find((type) => !/(In|Out)putPort$/.test(type)) ?? 'a port of no known type');
    const control = kind === 'control' || (kind === 'cv' && isInput) ? controlOf(graph, node) : undefined;
    return { kind, isInput, control, size: numberIn(graph, node, `${NS}ext/resize-port#minimumSize`) };
  });
  const categories = about(`${RDF}type`).flatMap((type) => /lv2core#(\w+)Plugin$/.exec(type)?.[1] ?? []);
  return {
    name: nameOf(uri),
    title: about('http://usefulinc.com/ns/doap#name').at(0) || uri,
    keywords: ['LV2', ...categories.map((word) => KEYWORDS[word] ?? word).filter(Boolean)],
    ports,
    load(koffi) {
      if (lacks.length > 0) throw new Error(`it needs ${lacks.join(' and ')}, which padlink does not provide`);
      const [binary] = about(`${CORE}binary`);
      if (!binary) throw new Error(`${bundle} names no library for it`);
      return loadBinary(koffi, fileURLToPath(binary), uri, bundle);
    },
  };
}

function nameOf(uri: Term): string {
  return canonical(uri.replace(/^.*?:\/\//, ''));
}

/** What is broken is left out, whether a bundle or one effect in it. */
function unlessBroken<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch {
    return [];
  }
}

function effectsIn(bundle: string, only: string | undefined): Effect[] {
  const graph = new Graph();
  const read = new Set<Term>();
  const include = (url: Term): void => {
    if (read.has(url) || !/^file:.*\.ttl$/.test(url) || !statSync(new URL(url)).isFile()) return;
    new TurtleReader(readFileSync(new URL(url), 'utf8'), url, graph).read();
    read.add(url);
  };
  include(pathToFileURL(join(bundle, 'manifest.ttl')).href);
  const uris = graph.instancesOf(`${CORE}Plugin`).filter((uri) => only === undefined || nameOf(uri) === only);
  return uris.flatMap((uri) =>
    unlessBroken(() => {
      const includeAbout = (subject: Term): void => graph.all(subject, `${RDFS}seeAlso`).forEach(include);
      includeAbout(uri);
      graph.all(uri, `${CORE}prototype`).forEach(includeAbout);
      return [effectOf(graph, uri, bundle)];
    }),
  );
}

/** The installed LV2 effects, or only the one whose element has that name. */
export function lv2Effects(only?: string): Effect[] {
  return installed('lv2').flatMap((bundle) => unlessBroken(() => effectsIn(bundle, only)));
}
