import { Caps, MediaError, SinkPad } from '@padlink/plugin-sdk';
import { missingPluginError } from '@padlink/plugin-sdk/autoplug';
import type { Element, ElementFactory, Runtime } from '@padlink/plugin-sdk';
import type { Target } from './profile.js';

/** Makes the element that writes a target: the one that it names, or the best of a klass that takes all of `inputs`. */
export async function makeWriter(
  runtime: Runtime,
  target: Target,
  klass: string,
  inputs: Caps[] = [],
): Promise<Element> {
  const { format, properties } = target;
  const find = (): ElementFactory[] => runtime.registry.find({ klass, produces: format, minRank: 'MARGINAL' });
  const missing =
    !target.element && find().length === 0 && (await runtime.resolver.resolve({ kind: 'encoder', caps: format }));
  if (missing) throw missingPluginError(missing);
  const fitting = find().filter((factory) => inputs.every((caps) => factory.accepts(caps)));
  const chosen = runtime.autoplug.select?.(fitting, format) ?? fitting;
  const names = target.element
    ? [target.element]
    : [...chosen, ...(fitting.length > 0 ? [] : find())].map(({ name }) => name);
  const failures: unknown[] = [];
  for (const name of names) {
    try {
      const element = await runtime.make(name, properties);
      runtime.autoplug.setup?.(element);
      await element.setState('ready');
      return element;
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw MediaError.from(failures[0]);
  throw new MediaError('unsupported', `no element was chosen to write ${format.summary()}`);
}

/** All the formats that an element's inputs can have. */
export function inputCapsOf({ padTemplates }: Element): Caps {
  const inputs = padTemplates.filter(({ direction }) => direction === 'sink');
  return inputs.some(({ caps }) => caps.isAny) ? Caps.ANY : new Caps(inputs.flatMap(({ caps }) => caps.structures));
}

/** A free input of a muxer for a format, which is requested if need be. */
export function inputFor(muxer: Element, caps: Caps): SinkPad {
  const free = muxer.sinkPads.find((pad) => !pad.peer && pad.template.caps.canIntersect(caps));
  const template = muxer.padTemplates.find(
    ({ name, direction, presence, caps: taken }) =>
      direction === 'sink' && presence === 'request' && !muxer.pad(name) && taken.canIntersect(caps),
  );
  const pad = free ?? (template && muxer.requestPad(template.name));
  if (pad instanceof SinkPad) return pad;
  throw new MediaError('link', `${muxer.factoryName} has no room for another ${caps.first.name} stream`);
}
