import { MediaError } from '../support/errors.js';

/** How much autoplugging prefers a feature. Below `MARGINAL` it is used only by name. */
export const Rank = { NONE: 0, MARGINAL: 64, SECONDARY: 128, PRIMARY: 256 } as const;

/** A rank as a number or by its name. */
export type RankLike = number | keyof typeof Rank;

export function toRank(rank: number | string = Rank.NONE): number {
  const text = String(rank).trim().toUpperCase();
  if (/^\d{1,9}$/.test(text)) return Number(text);
  if (Object.hasOwn(Rank, text)) return Rank[text as keyof typeof Rank];
  throw new MediaError('syntax', `"${rank}" is not a rank; use a number or one of ${Object.keys(Rank).join(', ')}`);
}

/** Reads `name:rank,name:rank`. */
export function parseRanks(text = ''): Map<string, number> {
  const entries = text.split(',').filter((entry) => entry.trim());
  return new Map(
    entries.map((entry) => {
      const [name, rank = '', ...rest] = entry.split(':');
      try {
        return [name.trim(), toRank([rank, ...rest].join(':'))];
      } catch (error) {
        throw MediaError.from(error, 'syntax', `PADLINK_RANK has "${entry}" in place of name:rank`);
      }
    }),
  );
}

/** Highest rank first, then by name. */
export function sortedByRank<T extends { rank: number; name: string }>(items: Iterable<T>): T[] {
  const keyed = Array.from(items, (item) => ({ item, rank: item.rank, name: item.name }));
  return keyed.sort((a, b) => b.rank - a.rank || (a.name < b.name ? -1 : 1)).map(({ item }) => item);
}
