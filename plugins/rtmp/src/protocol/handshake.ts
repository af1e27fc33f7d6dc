import { randomBytes } from 'node:crypto';
import { Adapter, MediaError } from '@padlink/plugin-sdk';

export type Role = 'client' | 'server';

const VERSION = 3;
const BLOCK_SIZE = 1536;
/** What a peer speaks whose first byte is another. */
const OTHERS: Readonly<Partial<Record<number, string>>> = {
  6: 'RTMPE, which is not supported',
  0x15: 'TLS; use rtmps:// on both sides or on neither',
  0x16: 'TLS; use rtmps:// on both sides or on neither',
};

/**
 * Each side sends a version and a block, and echoes the other's block. Ours begins with zeros, which tells a peer that
 * knows Flash Player's signed handshake not to expect that. Peers differ in what they echo, so that is not compared.
 */
export class Handshake {
  readonly #input = new Adapter();
  #hasEchoed = false;

  constructor(
    private readonly role: Role,
    private readonly write: (bytes: Buffer) => void,
  ) {
    if (role === 'client') this.#greet();
  }

  /** Once it is over, gives the bytes that follow it. */
  read(bytes: Buffer): Buffer | undefined {
    const input = this.#input;
    input.push(bytes);
    const [version = VERSION] = input.peek(1);
    if (version !== VERSION) {
      const other = OTHERS[version];
      throw new MediaError('wrong-type', other ? `it speaks ${other}` : 'it does not speak RTMP');
    }
    if (!this.#hasEchoed && input.size > BLOCK_SIZE) {
      this.#hasEchoed = true;
      if (this.role === 'server') this.#greet();
      this.write(input.peek(1 + BLOCK_SIZE).subarray(1));
    }
    return input.size > 2 * BLOCK_SIZE ? input.take(Infinity).subarray(1 + 2 * BLOCK_SIZE) : undefined;
  }

  #greet(): void {
    this.write(Buffer.concat([Buffer.of(VERSION), randomBytes(BLOCK_SIZE).fill(0, 0, 8)]));
  }
}
