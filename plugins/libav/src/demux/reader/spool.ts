import { Spool, type ByteReader, type Limits } from '@padlink/plugin-sdk';

const CHUNK_SIZE = 1 << 20;

/** A copy of an input that cannot seek, which is read to its end. */
export async function spoolOf(input: Pick<ByteReader, 'size' | 'readSome'>, limits: Limits): Promise<Spool> {
  limits.enforce('spoolBytes', input.size ?? 0);
  const why = 'the file must be read out of order and its source cannot seek';
  const spool = new Spool(limits, { why, alternative: 'save it to a file first' });
  try {
    for (let bytes; (bytes = await input.readSome(CHUNK_SIZE)).length > 0;) spool.write(spool.size, bytes);
    return spool;
  } catch (error) {
    spool.close();
    throw error;
  }
}
