import { MediaError, SECOND } from '@padlink/plugin-sdk';
import { parseXml, XmlElement } from '@rgrove/parse-xml';
import { textOf } from '../text.js';

export type Node = XmlElement;

const DURATION =
  /^P(?:([\d.]+)Y)?(?:([\d.]+)M)?(?:([\d.]+)W)?(?:([\d.]+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.,]+)S)?)?$/;
const UNITS = [365 * 86_400, 30 * 86_400, 7 * 86_400, 86_400, 3600, 60, 1];

export const nameOf = ({ name }: Node): string => name.slice(name.indexOf(':') + 1);

/** The root element. Declared entities are never expanded, and a bare `&`, as in an address, stands for itself. */
export function readXml(bytes: Buffer): Node {
  const text = textOf(bytes)
    .trim()
    .replace(/<!\[CDATA\[.*?(?:\]\]>|$)|&(?!#?\w+;)/gs, (found) => (found === '&' ? '&amp;' : found));
  try {
    return parseXml(text).root!;
  } catch (cause) {
    const reason = cause instanceof RangeError ? 'it is nested too deeply' : (cause as Error).message.split('\n')[0];
    throw new MediaError('corrupt', `the manifest is not valid XML: ${reason.slice(0, 200)}`, { cause });
  }
}

export function childrenOf(node: Node | undefined, name: string): Node[] {
  return (node?.children ?? []).filter((child): child is Node => child instanceof XmlElement && nameOf(child) === name);
}

/** An attribute of the last of these elements that has it. */
export function inherited(nodes: readonly Node[], name: string): string | undefined {
  return nodes.findLast(({ attributes }) => Object.hasOwn(attributes, name))?.attributes[name].trim();
}

function invalid(name: string, text: string): MediaError {
  return new MediaError('corrupt', `the manifest has ${name}="${text.slice(0, 60)}", which is not a value of it`);
}

/** A whole number of up to 64 bits. */
export function integerOf(nodes: readonly Node[], name: string): bigint | undefined {
  const text = inherited(nodes, name);
  if (text === undefined || text === '') return undefined;
  const digits = /^([+-]?\d{1,20})(?:\.0*)?$/.exec(text)?.[1];
  if (digits === undefined) throw invalid(name, text);
  return BigInt(digits);
}

/** A duration of ISO 8601 in nanoseconds. The start of a period may be the time since 1970. */
export function durationOf(node: Node, name: string): bigint | undefined {
  const text = inherited([node], name);
  if (!text) return undefined;
  const parts = DURATION.exec(text)
    ?.slice(1)
    .map((part: string | undefined) => part?.replace(',', '.') ?? '0');
  if (!parts?.every((part) => Number(part) < 1e12)) throw invalid(name, text);
  return parts.reduce((sum, part, index) => {
    const [whole, fraction = ''] = part.split('.');
    return (
      sum + (BigInt(whole || 0) * BigInt(SECOND) + BigInt(fraction.padEnd(9, '0').slice(0, 9))) * BigInt(UNITS[index])
    );
  }, 0n);
}

/** A time of ISO 8601 in milliseconds since 1970. One with no zone is in UTC. */
export function dateOf(text: string | undefined): number | undefined {
  const date = Date.parse(/^\d{4}-.*T[\d:.]+$/.test(text?.trim() ?? '') ? `${text?.trim()}Z` : (text?.trim() ?? ''));
  return Number.isNaN(date) ? undefined : date;
}
