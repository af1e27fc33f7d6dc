import { MediaError } from '@padlink/plugin-sdk';

/** Reads GStreamer's lists, such as `<<(float)1, 0>, <0, 1>>`, as arrays of what `read` makes of each word. */
export function parseList(text: string, example: string, read: (word: string) => unknown): unknown {
  const words = text.replace(/\(\w+\)|"/g, '').replace(/[^<>[\],\s]+/g, (word) => JSON.stringify(word));
  try {
    const list: unknown = JSON.parse(words.replaceAll('<', '[').replaceAll('>', ']'), (_, item: unknown) =>
      typeof item === 'string' ? read(item) : item,
    );
    if (Array.isArray(list)) return list;
  } catch {
    // The message below says more than JSON's would.
  }
  throw new MediaError('property', `"${text}" is not a list such as ${example}`);
}
