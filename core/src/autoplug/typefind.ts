import type { Magic, TypefinderDescription } from '@padlink/registry-cache';
import { Caps } from '../caps/caps.js';
import { Rank } from '../graph/rank.js';
import type { Entry } from '../registry/factory.js';
import type { Typefinder, TypefindInput } from '../registry/features.js';
import type { Runtime } from '../runtime.js';
import { describeFault } from '../support/errors.js';

/** A format that was recognised. */
export interface FoundType {
  /** The format. */
  readonly caps: Caps;
  /** How sure that is, from 1 to 100. */
  readonly probability: number;
  /** The name of the typefinder that said so. */
  readonly typefinder: string;
}

type Finder = Entry<TypefinderDescription>;

const CERTAIN = 100;
/** A sure answer gives way only to one that is as sure as this: a container is not to be played as what it holds. */
const SURE = 90;
/** Nearly all magic lies within this many bytes, which are read once for all of it. */
const HEAD = 16;
/** Text has no lower byte, unless it is UTF-16 or UTF-32. */
const TAB = 9;

/** How many bytes matched, or 0. */
async function matchMagic(magic: Magic, head: string, input: TypefindInput): Promise<number> {
  let matched = 0;
  for (const [offset, bytes] of Object.entries(magic)) {
    const start = Number(offset);
    const end = Number(offset) + bytes.length;
    const found = end <= HEAD ? head.slice(start, end) : (await input.peek(start, bytes.length)).toString('latin1');
    if (found !== bytes) return 0;
    matched += bytes.length;
  }
  return matched;
}

/** Whether the first byte alone rules it out, as it does for most, which then cost no promise. */
function beginsOtherwise({ 0: bytes }: Magic, head: string): boolean {
  return bytes !== undefined && bytes[0] !== head[0];
}

async function beginsAsBinary(input: TypefindInput): Promise<boolean> {
  return (await input.peek(0, HEAD)).some((byte) => byte < TAB);
}

/** The surest match, then the one of the highest rank, then the one that looks at the most bytes. */
async function byMagic(
  finders: Finder[],
  input: TypefindInput,
  rankOf: (finder: Finder) => number,
): Promise<Finder | undefined> {
  const head = finders.length > 0 ? (await input.peek(0, HEAD)).toString('latin1') : '';
  const matches: { finder: Finder; length: number }[] = [];
  for (const finder of finders) {
    for (const magic of finder.description.magic) {
      const length = beginsOtherwise(magic, head) ? 0 : await matchMagic(magic, head, input);
      if (length > 0) matches.push({ finder, length });
    }
  }
  matches.sort(
    (a, b) =>
      b.finder.description.probability - a.finder.description.probability ||
      rankOf(b.finder) - rankOf(a.finder) ||
      b.length - a.length,
  );
  return matches[0]?.finder;
}

function foundBy(finder: Finder | undefined): FoundType | undefined {
  if (!finder) return undefined;
  const { caps, probability, name } = finder.description;
  return { caps: Caps.parse(caps), probability, typefinder: name };
}

/**
 * Recognises a format by its content. Magic bytes come first, and a certain match loads only typefinders that outrank
 * it. If nothing installed knows the format, the catalogues' magic is tried, so that the missing plugin can be named.
 *
 * `unreadable` holds earlier answers for which no element could be plugged. The next best is then given, if there is one.
 */
export async function findType(
  runtime: Runtime,
  input: TypefindInput,
  unreadable: readonly FoundType[] = [],
): Promise<FoundType | undefined> {
  const all = runtime.registry._entriesOf('typefinder');
  const spent = unreadable.map(({ typefinder }) => typefinder);
  // An answer from a catalogue was the last resort already.
  if (spent.some((name) => !all.some(({ description }) => description.name === name))) return undefined;
  const finders = all.filter(({ description }) => !spent.includes(description.name));
  const found = (await byInstalled(runtime, finders, input)) ?? (await byCatalogue(runtime, input));
  const previous = unreadable.at(-1);
  if (!found || !previous) return found;
  if (found.probability < SURE && previous.probability >= SURE) return undefined;
  const isSpent = unreadable.some(({ caps }) => caps.equals(found.caps));
  return isSpent ? findType(runtime, input, [...unreadable, found]) : found;
}

async function byInstalled(runtime: Runtime, finders: Finder[], input: TypefindInput): Promise<FoundType | undefined> {
  const { registry } = runtime;
  const matched = await byMagic(finders, input, (finder) => registry._rankOf(finder));
  let best = foundBy(matched);
  const coded = finders.filter(({ description }) => description.magic.length === 0);
  const isBinary = coded.length > 0 && (await beginsAsBinary(input));
  const unlikely = coded.filter(({ description }) => isBinary && description.text);
  for (const finder of [...coded.filter((each) => !unlikely.includes(each)), ...unlikely]) {
    const outranksMatch =
      matched !== undefined &&
      best?.typefinder === matched.description.name &&
      registry._rankOf(finder) > registry._rankOf(matched);
    if (best?.probability === CERTAIN && !outranksMatch) break;
    const isLastResort = registry._rankOf(finder) < Rank.MARGINAL || unlikely.includes(finder);
    if ((best?.probability ?? 0) >= SURE && isLastResort) break;
    try {
      const guess = await ((await finder.load()) as Typefinder).find?.(input);
      if (!guess || !(guess.probability > (best?.probability ?? 0) || guess.probability === CERTAIN)) continue;
      best = {
        caps: Caps.from(guess.caps),
        probability: Math.min(guess.probability, CERTAIN),
        typefinder: finder.description.name,
      };
    } catch (error) {
      // One faulty typefinder must not keep other formats from playing.
      runtime.logger.category('typefind').warning?.(`${finder.description.name} failed: ${describeFault(error)}`);
    }
  }
  return best;
}

async function byCatalogue(runtime: Runtime, input: TypefindInput): Promise<FoundType | undefined> {
  const catalogued = (await runtime.resolver._catalogued()).filter(
    (entry): entry is Finder => entry.description.kind === 'typefinder',
  );
  const known = new Set(runtime.registry.features.map(({ kind, name }) => `${kind} ${name}`));
  const absent = catalogued.filter(({ description }) => !known.has(`typefinder ${description.name}`));
  return foundBy(await byMagic(absent, input, ({ description }) => description.rank));
}
