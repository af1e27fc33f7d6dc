import { mergeTags } from '@padlink/core';
import type { Caps, Element, Probe, Runtime, Tags } from '@padlink/core';

/** An element that a stream is to pass, and a probe for what comes out of it. */
export interface Step {
  readonly element: string;
  readonly properties?: Readonly<Record<string, unknown>>;
  readonly probe?: Probe;
  /** Gives what stands in the element's place, such as a bin around it. */
  readonly wrap?: (element: Element, runtime: Runtime) => Element | Promise<Element>;
}

/** Turns pictures as their tags say. */
export const UPRIGHT: readonly Step[] = [
  { element: 'videoconvert' },
  { element: 'videoflip', properties: { method: 'automatic' } },
];

export function capsStep(caps: Caps): Step {
  return { element: 'capsfilter', properties: { caps } };
}

/** Makes a stream play faster by its segment, which leaves its data as it is. */
export function hastening(speed = 1): Step[] {
  const event: Probe['event'] = (event) => {
    if (event.type !== 'segment') return event;
    const { segment } = event;
    return { ...event, segment: segment.with({ rate: segment.rate * speed, base: Math.round(segment.base / speed) }) };
  };
  return speed === 1 ? [] : [{ element: 'identity', probe: { event } }];
}

/** Sets tags of the file, and takes away those that are set to nothing. `isLone` says that a stream's own are the file's. */
export function tagging(tags: Tags | undefined, isLone: boolean): Step[] {
  if (!tags) return [];
  const without = (all: Tags, isGone: (name: string) => boolean): Tags =>
    Object.fromEntries(Object.entries(all).filter(([name]) => !isGone(name)));
  const added = without(tags, (name) => tags[name] === '');
  const event: Probe['event'] = (event) => {
    if (event.type !== 'tag' || (event.scope === 'stream' && !isLone)) return event;
    const rest = without(event.tags, (name) => name in tags);
    return { ...event, tags: event.scope === 'global' ? mergeTags(rest, added) : rest };
  };
  // A file with no tags sends no event for the probe to change.
  return [{ element: 'taginject', properties: { tags: 'encoder=padlink', scope: 'global' }, probe: { event } }];
}

export async function make(runtime: Runtime, { element, properties, probe, wrap }: Step): Promise<Element> {
  const made = await runtime.make(element, properties);
  if (probe) made.srcPads[0].addProbe(probe);
  return wrap?.(made, runtime) ?? made;
}
