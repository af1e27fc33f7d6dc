/** One value of a tag. */
export type TagValue = string | number | boolean | Uint8Array;

/** Facts about media under GStreamer's names, such as `title`, `artist` and `language-code`. A tag may have several values. */
export type Tags = Readonly<Record<string, TagValue | readonly TagValue[]>>;

/**
 * What becomes of a tag that both lists have: the new value takes its place, is left out, or goes after or before the
 * old. `replace-all` and `keep-all` take one list whole.
 */
export type TagMergeMode = 'replace' | 'keep' | 'append' | 'prepend' | 'replace-all' | 'keep-all';

/** Two lists of tags as one. */
export function mergeTags(old: Tags, added: Tags, mode: TagMergeMode = 'replace'): Tags {
  if (mode === 'replace-all' || mode === 'keep-all') return mode === 'keep-all' ? old : added;
  const merged = Object.entries(added).map(([name, value]) => {
    if (mode === 'replace' || !Object.hasOwn(old, name)) return [name, value] as const;
    const values = [...new Set((mode === 'append' ? [old[name], value] : [value, old[name]]).flat())];
    return [name, mode === 'keep' ? old[name] : values.length === 1 ? values[0] : values] as const;
  });
  return { ...old, ...Object.fromEntries(merged) };
}
