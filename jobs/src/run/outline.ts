import { Bin, GhostSinkPad, GhostSrcPad } from '@padlink/core';
import type { Element, Pipeline, SrcPad } from '@padlink/core';

/** What only holds, routes or checks data. */
const PLUMBING = new Set(['inputgate', 'typefind', 'capsfilter', 'streamswitch', 'queue', 'multiqueue']);

function isShown({ factoryName, klass }: Element): boolean {
  return klass !== 'Generic' ? !PLUMBING.has(factoryName) : factoryName === 'tee';
}

/** The element, not a bin, whose data comes out of a pad. */
function makerOf(pad: SrcPad | undefined): Element | undefined {
  if (pad instanceof GhostSrcPad) return makerOf(pad.target);
  if (!(pad?.element instanceof Bin)) return pad?.element;
  const outer = pad.element.sinkPads.find((ghost) => ghost instanceof GhostSinkPad && ghost.name === pad.name);
  return makerOf(outer?.peer);
}

function feedersOf(element: Element): Element[] {
  const makers = element.sinkPads.flatMap(({ peer }) => makerOf(peer) ?? []);
  return [...new Set(makers.flatMap((maker) => (isShown(maker) ? [maker] : feedersOf(maker))))];
}

/** The elements that do a pipeline's work, by name, with a line for each run of them from one fork to the next. */
export function outlineOf(pipeline: Pipeline): string {
  const elements = pipeline.descendants.filter((element) => !(element instanceof Bin) && isShown(element));
  const feeders = new Map(elements.map((element) => [element, feedersOf(element)]));
  const fedBy = (element: Element): Element[] => elements.filter((other) => feeders.get(other)?.includes(element));
  const isInLine = (element: Element): boolean => feeders.get(element)?.length === 1 && fedBy(element).length === 1;
  const from = (element: Element): string[] => [element.name, ...(isInLine(element) ? from(fedBy(element)[0]) : [])];
  const forks = elements.filter((element) => !isInLine(element));
  return forks.flatMap((fork) => fedBy(fork).map((next) => [fork.name, ...from(next)].join(' ! '))).join('\n');
}
