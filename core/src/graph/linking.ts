import { Caps } from '../caps/caps.js';
import { askingNearby } from '../flow/pad.js';
import type { Pad, PadDirection } from '../flow/pad.js';
import { SinkPad } from '../flow/sink-pad.js';
import { SrcPad } from '../flow/src-pad.js';
import { MediaError } from '../support/errors.js';
import { suggestion } from '../support/text.js';
import type { Bin } from './bin.js';
import type { Element } from './element.js';
import { templateCovers } from './pad-list.js';

/** Which pads to link. One that is not named is chosen by its caps. */
export interface LinkOptions {
  /** The name of the pad to link from, or of its template. */
  readonly srcPad?: string;
  /** The name of the pad to link to, or of its template. */
  readonly sinkPad?: string;
}

/** A pad that is free, or that could be requested. */
interface Opening {
  readonly caps: Caps;
  take(): Pad;
}

/** Request pads that wait for a link to be made later. Only their name gives them to another. */
const reserved = new WeakSet<Pad>();

function openings(element: Element, direction: PadDirection, name: string | undefined): Opening[] {
  const found: Opening[] = element.pads
    .filter((pad) => pad.direction === direction && !pad.peer && pad.name === (name ?? pad.name))
    .filter((pad) => name !== undefined || !reserved.has(pad))
    .map((pad) => ({ caps: pad.queryCaps(), take: () => pad }));
  if (name !== undefined && element.pad(name)) return found;
  for (const template of element.padTemplates) {
    if (template.direction !== direction || template.presence !== 'request' || element.pad(template.name)) continue;
    if (name !== undefined && !templateCovers(template, name)) continue;
    found.push({ caps: template.caps, take: () => element.requestPad(name ?? template.name) });
  }
  return found;
}

function ancestors(element: Element): Bin[] {
  return element.parent ? [element.parent, ...ancestors(element.parent)] : [];
}

/** Links two pads, through ghost pads on the bins that hold only one of them. */
function linkPads(src: SrcPad, sink: SinkPad): void {
  const own = src;
  const aroundSrc = ancestors(src.element);
  const aroundSink = ancestors(sink.element);
  const ghosts: [Bin, Pad][] = [];
  for (const bin of aroundSrc.filter((each) => !aroundSink.includes(each))) {
    src = bin.addGhostPad('src_%u', src);
    ghosts.push([bin, src]);
  }
  for (const bin of aroundSink) if (!aroundSrc.includes(bin)) sink = bin.addGhostPad('sink_%u', sink);
  src.link(sink);
  if (ghosts.length === 0 || own.template.presence !== 'sometimes') return;
  // Ghosts that outlasted the pad would keep the input from the pad of the next run.
  const stopListening = own.element.on('pad-removed', (pad) => {
    if (pad !== own) return;
    stopListening();
    for (const [bin, ghost] of ghosts) bin._removeGhostPad(ghost);
  });
}

function linkOpenings(outputs: Opening[], inputs: Opening[]): boolean {
  for (const output of outputs) {
    const input = inputs.find(({ caps }) => caps.canIntersect(output.caps));
    if (!input) continue;
    const pads = [output.take(), input.take()];
    try {
      if (pads[0] instanceof SrcPad && pads[1] instanceof SinkPad) linkPads(pads[0], pads[1]);
    } catch (error) {
      for (const pad of pads) if (pad.template.presence === 'request') pad.element.releasePad(pad);
      throw error;
    }
    return true;
  }
  return false;
}

function capsOf(list: { caps: Caps }[]): Caps {
  return list.reduce((sum, { caps }) => sum.union(caps), Caps.EMPTY);
}

function whyNoPad(element: Element, direction: PadDirection, name: string | undefined): string {
  const side = direction === 'src' ? 'output' : 'input';
  const pads = element.pads.filter((pad) => pad.direction === direction);
  if (name !== undefined && !pads.some((pad) => pad.name === name)) {
    const names = [...pads, ...element.padTemplates].map((pad) => pad.name.replace(/%[ud]/g, '0'));
    return `${element.name} has no ${side} pad "${name}"${suggestion(name, names)}`;
  }
  if (pads.length === 0) return `${element.name} has no ${side}`;
  return `the ${side} of ${element.name} is already linked${direction === 'src' ? '; use a tee to feed several' : ''}`;
}

function mismatch(from: Element, to: Element, offered: Caps, accepted: Caps): MediaError {
  const fix = (from._runtime ? from : to)._bridgeAdvice(offered, accepted);
  const text = `${from.name} offers ${offered.summary()}, ${to.name} takes ${accepted.summary()}${fix}`;
  return new MediaError('link', `cannot link ${from.name} to ${to.name}: ${text}`, { details: { offered, accepted } });
}

/** Requests the input for a later link now, if only one would do, so that a mixer or muxer does not start without it. */
function reserve(to: Element, name: string | undefined): Pad | undefined {
  const inputs = openings(to, 'sink', name);
  const pad = inputs.length === 1 ? inputs[0].take() : undefined;
  if (pad?.template.presence !== 'request') return undefined;
  reserved.add(pad);
  return pad;
}

/** Links whichever sometimes pad fits first, each time the element runs. It is an error if none does. */
function linkLater(from: Element, to: Element, { srcPad, sinkPad }: LinkOptions): void {
  const kept = reserve(to, sinkPad);
  let linked: Pad | undefined;
  /** The inputs that still wait. The element may have been replaced or removed since the link was asked for. */
  const waiting = (): Opening[] => {
    while (to._replacement && !to.parent) to = to._replacement;
    const name = kept?.element === to && !kept.peer ? kept.name : sinkPad;
    return ancestors(from).at(-1) === ancestors(to).at(-1) ? openings(to, 'sink', name) : [];
  };
  from.on('pad-added', (pad) => {
    if (linked || !(pad instanceof SrcPad) || pad.name !== (srcPad ?? pad.name)) return;
    if (linkOpenings(openings(from, 'src', pad.name), waiting())) linked = pad;
  });
  from.on('pad-removed', (pad) => {
    if (pad === linked) linked = undefined;
  });
  from.on('no-more-pads', () => {
    const inputs = waiting();
    if (linked || inputs.length === 0) return;
    const streams = from.srcPads.map((pad) => `${pad.name} (${pad.queryCaps().structures[0]?.name ?? 'any'})`);
    const fix = from._bridgeAdvice(capsOf(openings(from, 'src', undefined)), capsOf(inputs));
    const wanted = srcPad ?? `stream for ${to.name}, which takes ${capsOf(inputs).summary()}${fix}`;
    from.postError(
      new MediaError('wrong-type', `${from.name} found ${streams.join(', ') || 'nothing'}, but no ${wanted}`),
    );
  });
}

export function linkElements(from: Element, to: Element, options: LinkOptions): void {
  const refuse = (why: string): never => {
    throw new MediaError('link', `cannot link ${from.name} to ${to.name}: ${why}`);
  };
  if (from === to) refuse('an element cannot feed itself');
  if (ancestors(from).at(-1) !== ancestors(to).at(-1)) refuse('add both to one pipeline first');
  const [outputs, inputs] = askingNearby(() => [
    openings(from, 'src', options.srcPad),
    openings(to, 'sink', options.sinkPad),
  ]);
  if (inputs.length === 0) refuse(whyNoPad(to, 'sink', options.sinkPad));
  if (linkOpenings(outputs, inputs)) return;
  const later = from.padTemplates.filter(
    (template) =>
      template.direction === 'src' &&
      template.presence === 'sometimes' &&
      templateCovers(template, options.srcPad ?? template.name),
  );
  if (capsOf(later).canIntersect(capsOf(inputs))) return linkLater(from, to, options);
  if (outputs.length + later.length === 0) refuse(whyNoPad(from, 'src', options.srcPad));
  throw mismatch(from, to, capsOf([...outputs, ...later]), capsOf(inputs));
}
