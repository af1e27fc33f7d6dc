const MOST_CODES = 4096;
/** Twice the number of codes, so that a search for a free place is short. */
const TABLE_BITS = 13;
const LONGEST_BLOCK = 255;

/** The bytes in blocks that each begin with their length, and then an empty one. */
function inBlocks(head: number, bytes: Buffer): Buffer {
  const blocks = Buffer.alloc(2 + bytes.length + Math.ceil(bytes.length / LONGEST_BLOCK));
  blocks[0] = head;
  for (let from = 0, to = 1; from < bytes.length; from += LONGEST_BLOCK, to += LONGEST_BLOCK + 1)
    blocks[to] = bytes.copy(blocks, to + 1, from, Math.min(bytes.length, from + LONGEST_BLOCK));
  return blocks;
}

/** The image data of a GIF, for indices into a table of `2 ** depth` colours. */
export function compress(indices: Uint8Array, depth: number): Buffer {
  const rootBits = Math.max(2, depth);
  const clear = 1 << rootBits;
  const output = Buffer.allocUnsafe(2 * indices.length + 8);
  // A string is known by the code of all but its last index, and that index.
  const strings = new Int32Array(1 << TABLE_BITS).fill(-1);
  const codes = new Uint16Array(1 << TABLE_BITS);
  let size = 0;
  let pending = 0;
  let pendingBits = 0;
  let width = rootBits + 1;
  let free = clear + 2;
  const put = (code: number): void => {
    pending |= code << pendingBits;
    for (pendingBits += width; pendingBits >= 8; pendingBits -= 8, pending >>= 8) output[size++] = pending;
  };
  put(clear);
  let prefix = indices[0];
  for (let i = 1; i < indices.length; i++) {
    const string = (prefix << 8) | indices[i];
    let slot = Math.imul(string, 0x9e3779b1) >>> (32 - TABLE_BITS);
    while (strings[slot] !== string && strings[slot] >= 0) slot = (slot + 1) & (strings.length - 1);
    if (strings[slot] === string) {
      prefix = codes[slot];
      continue;
    }
    put(prefix);
    prefix = indices[i];
    if (free === MOST_CODES) {
      put(clear);
      strings.fill(-1);
      width = rootBits + 1;
      free = clear + 2;
      continue;
    }
    if (free === 1 << width) width++;
    strings[slot] = string;
    codes[slot] = free++;
  }
  put(prefix);
  // A decoder makes a string of the last code too.
  if (free === 1 << width && free < MOST_CODES) width++;
  put(clear + 1);
  if (pendingBits > 0) output[size++] = pending;
  return inBlocks(rootBits, output.subarray(0, size));
}
