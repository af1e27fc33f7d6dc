import { Caps } from '../caps/caps.js';
import type { PadDirection, PadPresence } from '../flow/pad.js';
import { Bin } from '../graph/bin.js';
import type { ElementClass } from '../graph/declaration.js';
import { Element } from '../graph/element.js';
import { Pipeline } from '../graph/pipeline.js';
import { buildPart } from '../launch/builder.js';
import type { Runtime } from '../runtime.js';
import { refuseOtherCopy } from '../support/copies.js';
import { MediaError } from '../support/errors.js';
import { FunctionElement } from './function-element.js';
import type { BufferFunction } from './function-element.js';
import { isThenable } from './outputs.js';

/** One link of a chain: an element, its class, a piece of a launch line, caps to filter by, or a function. */
export type Link = Element | PromiseLike<Element> | ElementClass | string | Caps | BufferFunction;

/** A link, or a list of branches, each of which is a link or a list of steps. */
export type Step = Link | readonly (Link | readonly Step[])[];

/** Where data enters and leaves the part that has been built. */
interface Span {
  readonly heads: readonly Element[];
  readonly tails: readonly Element[];
}

const isList = (step: unknown): step is readonly Step[] => Array.isArray(step);
const linksOf = (step: Step): Link[] => (isList(step) ? step.flatMap(linksOf) : [step]);

function isElementClass(link: Link): link is ElementClass {
  return typeof link === 'function' && link.prototype instanceof Element;
}

function canMake(element: Element, direction: PadDirection, presence: PadPresence): boolean {
  return element.padTemplates.some((template) => template.direction === direction && template.presence === presence);
}

function has(element: Element, direction: PadDirection): boolean {
  return [...element.pads, ...element.padTemplates].some((pad) => pad.direction === direction);
}

/** Fills a bin with the elements for some steps, and links them. */
class Composer {
  constructor(
    readonly runtime: Runtime,
    readonly bin: Bin,
  ) {}

  /** Builds steps in a row, after `tails`. */
  async chain(steps: readonly Step[], tails: readonly Element[] = []): Promise<Span> {
    if (steps.length === 0) throw new MediaError('syntax', 'a chain or a branch needs at least one step');
    let heads: readonly Element[] | undefined;
    for (const step of steps) {
      const span = isList(step) ? await this.#fanOut(step, tails) : await this.#append(step, tails);
      heads ??= span.heads;
      tails = span.tails;
    }
    return { heads: heads ?? [], tails };
  }

  /** Gives the bin one `sink`, which branches at its start share, and `src` or else a numbered pad for each output. */
  async expose({ heads, tails }: Span): Promise<void> {
    const inputs = heads.filter((head) => has(head, 'sink'));
    const [head] = inputs.length > 1 ? (await this.chain(['tee', inputs])).heads : inputs;
    const outputs = tails.filter((tail) => has(tail, 'src'));
    // A ghost needs a pad that exists. A filter that lets anything pass stands in for one that appears later.
    if (head) {
      const free = head.sinkPads.find((pad) => !pad.peer);
      const target = free ?? (await this.chain([Caps.ANY])).heads[0].sinkPads[0];
      if (!free) target.element.link(head);
      this.bin.addGhostPad('sink', target);
    }
    for (const tail of outputs) {
      const target =
        tail.srcPads.find((pad) => !pad.peer) ?? (await this.chain([Caps.ANY], [tail])).tails[0].srcPads[0];
      this.bin.addGhostPad(outputs.length > 1 ? 'src_%u' : 'src', target);
    }
  }

  async #append(link: Link, tails: readonly Element[]): Promise<Span> {
    const { element, tail = element } =
      typeof link === 'string' ? await buildPart(this.runtime, link) : { element: await this.#make(link) };
    if (element.parent !== this.bin) this.bin.add(element);
    for (const earlier of tails) earlier.link(element);
    return { heads: [element], tails: [tail] };
  }

  /** With nothing before them, branches stand side by side. Otherwise each gets a queue, so that none starves another. */
  async #fanOut(branches: readonly Step[], tails: readonly Element[]): Promise<Span> {
    if (branches.length === 0) throw new MediaError('syntax', 'a list of branches needs at least one');
    const [first] = tails;
    const splits = tails.length === 1 && (canMake(first, 'src', 'sometimes') || canMake(first, 'src', 'request'));
    const feed = splits || tails.length === 0 ? tails : (await this.#append('tee', tails)).tails;
    const spans: Span[] = [];
    for (const branch of branches) {
      const steps = isList(branch) ? branch : [branch];
      if (steps.length === 0 && feed.length === 0) throw new MediaError('syntax', 'a branch needs at least one step');
      spans.push(await this.chain(feed.length > 0 ? ['queue', ...steps] : steps, feed));
    }
    const ends = spans.flatMap((span) => span.tails);
    const open = ends.filter((end) => has(end, 'src'));
    return { heads: spans.flatMap((span) => span.heads), tails: open.length > 0 ? open : ends };
  }

  async #make(link: Link): Promise<Element> {
    const { runtime } = this;
    refuseOtherCopy(link, 'a step');
    if (link instanceof Element) return link;
    if (isThenable(link)) return this.#make(await link);
    if (link instanceof Caps) return runtime.make('capsfilter', { caps: link });
    if (typeof link === 'string') return runtime.parseElement(link);
    if (isElementClass(link)) return runtime.make(link);
    if (typeof link === 'function') return (await runtime.make(FunctionElement)).use(link);
    const kinds = 'an element, its class, a launch line, Caps, a function or a list of branches';
    throw new MediaError('syntax', `a step must be ${kinds}, not ${link === null ? 'null' : typeof link}`);
  }
}

/** Waits for every promise at once, so that none rejects unheard while an earlier one is awaited. */
async function settle(steps: readonly Step[]): Promise<void> {
  await Promise.all(linksOf(steps).map((link) => Promise.resolve(link)));
}

export async function composePipeline(runtime: Runtime, steps: readonly Step[]): Promise<Pipeline> {
  await settle(steps);
  const pipeline = await runtime.make(Pipeline);
  const { tails } = await new Composer(runtime, pipeline).chain(steps);
  if (tails.some((tail) => tail instanceof FunctionElement))
    throw new MediaError('link', "a function passes its buffers on, so a sink must follow it; add 'fakesink'");
  return pipeline;
}

export async function composeBin(runtime: Runtime, steps: readonly Step[]): Promise<Bin> {
  await settle(steps);
  const composer = new Composer(runtime, await runtime.make(Bin));
  await composer.expose(await composer.chain(steps));
  return composer.bin;
}
