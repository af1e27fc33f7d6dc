import { Dictionary } from 'node-av/lib';

/** Calls `use` with entries as one of FFmpeg's dictionaries, which is freed afterwards. */
export function withDictionary<T>(
  entries: Readonly<Record<string, string | number>>,
  use: (dictionary: Dictionary) => T,
): T {
  const dictionary = Dictionary.fromObject(entries);
  try {
    return use(dictionary);
  } finally {
    dictionary.free();
  }
}
