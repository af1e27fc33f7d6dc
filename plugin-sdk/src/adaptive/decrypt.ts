const BLOCK = 16;

/** AES-128 in CBC mode. Some packagers pad only the end of a file that they cut into ranges, so padding may be absent. */
export async function* decrypt(
  input: AsyncIterable<Buffer>,
  key: Buffer,
  iv: Uint8Array,
): AsyncGenerator<Buffer, void> {
  const { createDecipheriv } = await import('node:crypto');
  const decipher = createDecipheriv('aes-128-cbc', key, iv).setAutoPadding(false);
  let last = Buffer.alloc(0);
  for await (const bytes of input) {
    const plain = Buffer.concat([last, decipher.update(bytes)]);
    last = plain.subarray(-BLOCK);
    yield plain.subarray(0, -BLOCK);
  }
  const count = last.at(-1) ?? 0;
  const isPadded = count >= 1 && count <= BLOCK && last.subarray(-count).every((byte) => byte === count);
  yield isPadded ? last.subarray(0, -count) : last;
}
