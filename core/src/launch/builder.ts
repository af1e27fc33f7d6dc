import { Bin } from '../graph/bin.js';
import type { Element } from '../graph/element.js';
import { unlinkedPadOf } from '../graph/pad-list.js';
import { Pipeline } from '../graph/pipeline.js';
import type { Runtime } from '../runtime.js';
import { MediaError } from '../support/errors.js';
import { suggestion } from '../support/text.js';
import { parseLaunchLine, pointAt } from './parser.js';
import type { Assignment, Chain, LaunchNode } from './parser.js';

/** Builds what a launch line describes. Every error points at the part of the line that caused it. */
class Builder {
  readonly #made = new Map<LaunchNode, Element>();
  /** The first element of each name. */
  readonly #named = new Map<string, Element>();
  readonly #links: [from: LaunchNode, to: LaunchNode][] = [];
  /** In the order in which they were made. */
  readonly elements: Element[] = [];
  /** The element that the line ends in, unless it ends in a reference. */
  last: Element | undefined;

  constructor(
    readonly runtime: Runtime,
    readonly line: string,
    /** For the elements in the order in which they are made, in the place of those that the runtime gives. */
    readonly names: readonly string[] = [],
  ) {}

  /** The one element that the line consists of if `standsAlone` says so, or else all of them inside `container`. */
  async build(container: () => Promise<Bin>, standsAlone: (element: Element) => boolean): Promise<Element> {
    const chains = parseLaunchLine(this.line);
    const nodes = await this.#makeAll(chains);
    const first = nodes.length === 1 ? this.#made.get(nodes[0]) : undefined;
    const root = first && standsAlone(first) ? first : await this.#fill(this.#note(await container()), nodes);
    for (const element of [...this.#made.values()].reverse()) this.#named.set(element.name, element);
    for (const [from, to] of this.#links) {
      const source = await this.#at(from.at, () => this.#endOf(from, 'src'));
      const sink = await this.#at(to.at, () => this.#endOf(to, 'sink'));
      await this.#at(to.at, () => source.element.link(sink.element, { srcPad: source.pad, sinkPad: sink.pad }));
    }
    const end = chains.flat().at(-1);
    if (end && end.type !== 'reference') this.last = this.#endOf(end, 'src').element;
    return root;
  }

  async #makeAll(chains: Chain[]): Promise<LaunchNode[]> {
    for (const chain of chains) {
      for (const [index, node] of chain.entries()) {
        if (node.type !== 'reference') this.#made.set(node, await this.#make(node, index === 0));
        else if (chain.length === 1)
          await this.#at(node.at, () =>
            Promise.reject(new MediaError('syntax', `"${node.element}." is linked to nothing`)),
          );
        if (index > 0) this.#links.push([chain[index - 1], node]);
      }
    }
    return chains.flat().filter(({ type }) => type !== 'reference');
  }

  async #make(node: Exclude<LaunchNode, { type: 'reference' }>, isFirst: boolean): Promise<Element> {
    const { runtime } = this;
    if (node.type === 'caps')
      return this.#note(await this.#at(node.at, () => runtime.make('capsfilter', { caps: node.caps })));
    // It decides what is made, so it cannot be set afterwards as the others are.
    const worker = node.type === 'element' ? node.properties.findLast(({ name }) => name === 'worker') : undefined;
    const element = await this.#at(node.at, () => {
      if (node.type === 'uri') return runtime.makeForUri(node.uri, isFirst ? 'source' : 'sink');
      return node.factory === 'bin'
        ? runtime.make(Bin)
        : node.factory === 'pipeline'
          ? runtime.make(Pipeline)
          : runtime.make(node.factory, worker && { worker: worker.value });
    });
    this.#note(element);
    if (node.type === 'bin') {
      if (!(element instanceof Bin))
        throw pointAt(new MediaError('syntax', `${node.factory} is not a bin`), this.line, node.at);
      await this.#fill(element, await this.#makeAll(node.chains));
    }
    for (const assignment of node.properties) if (assignment !== worker) await this.#assign(element, assignment);
    return element;
  }

  #note<T extends Element>(element: T): T {
    element.name = this.names.at(this.elements.push(element) - 1) ?? element.name;
    return element;
  }

  async #assign(element: Element, { at, name, value }: Assignment): Promise<void> {
    await this.#at(at, () => this.runtime._configure(element, { [name]: value }));
  }

  async #fill(bin: Bin, nodes: LaunchNode[]): Promise<Bin> {
    for (const node of nodes) await this.#at(node.at, () => bin.add(this.#made.get(node)!));
    return bin;
  }

  #endOf(node: LaunchNode, direction: 'src' | 'sink'): { element: Element; pad?: string } {
    if (node.type === 'reference') {
      const element = this.#named.get(node.element);
      if (element) return { element, pad: node.pad };
      const help = suggestion(node.element, [...this.#named.keys()].reverse()) || `; give one name=${node.element}`;
      throw new MediaError('syntax', `no element is named "${node.element}"${help}`);
    }
    const inner =
      node.type !== 'bin' ? undefined : direction === 'src' ? node.chains.at(-1)?.at(-1) : node.chains.at(0)?.at(0);
    return inner ? this.#endOf(inner, direction) : { element: this.#made.get(node)! };
  }

  async #at<T>(offset: number, work: () => T | Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw pointAt(error, this.line, offset);
    }
  }
}

/** A launch line, and what was made of it. */
export interface Launch {
  readonly line: string;
  readonly pipeline: Pipeline;
  /** In the order in which they were made. */
  readonly elements: readonly Element[];
}

/** With the `names` of the elements of another launch of the line, its own are called the same. */
export async function buildPipeline(runtime: Runtime, line: string, names?: readonly string[]): Promise<Launch> {
  const builder = new Builder(runtime, line, names);
  const standsAlone = (element: Element): boolean => element instanceof Pipeline;
  const pipeline = (await builder.build(() => runtime.make(Pipeline), standsAlone)) as Pipeline;
  return { line, pipeline, elements: builder.elements };
}

/** A piece of a launch line. `tail` is the element inside that it ends in, if the outputs of that are yet to be made. */
export async function buildPart(runtime: Runtime, line: string): Promise<{ element: Element; tail?: Element }> {
  const builder = new Builder(runtime, line);
  const element = await builder.build(
    () => runtime.make(Bin),
    () => true,
  );
  if (!(element instanceof Bin) || Object.getPrototypeOf(element) !== Bin.prototype) return { element };
  const sink = unlinkedPadOf(element.children, 'sink');
  const src = unlinkedPadOf(element.children, 'src');
  if (sink) element.addGhostPad('sink', sink);
  if (src) element.addGhostPad('src', src);
  const isOpen = !src && builder.last?.padTemplates.some(({ direction }) => direction === 'src');
  return { element, tail: isOpen ? builder.last : undefined };
}

/** One element as it is, or several in a bin whose loose ends become its `sink` and `src` pads. */
export async function buildElement(runtime: Runtime, line: string): Promise<Element> {
  const { element, tail } = await buildPart(runtime, line);
  if (!tail || !(element instanceof Bin)) return element;
  // A ghost needs a pad that exists. A filter that lets anything pass stands in for one that appears later.
  const standIn = await runtime.make('capsfilter');
  element.add(standIn);
  element.addGhostPad('src', tail.link(standIn).srcPads[0]);
  return element;
}
