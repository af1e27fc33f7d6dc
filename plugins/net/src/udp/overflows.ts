import type { Socket } from 'node:dgram';
import { readFileSync } from 'node:fs';

/** The datagrams that the system dropped because a socket's buffer was full. Only Linux tells. */
export class Overflows {
  readonly #table: string;
  readonly #port: string;
  readonly #inode: number;

  /** Call it right after the bind, when the socket is the newest on its port. */
  constructor(socket: Socket) {
    const { family, port } = socket.address();
    this.#table = `/proc/net/udp${family === 'IPv6' ? 6 : ''}`;
    this.#port = `:${port.toString(16).toUpperCase().padStart(4, '0')}`;
    this.#inode = Math.max(...this.#rows().map(({ inode }) => inode));
  }

  count(): number {
    return this.#rows().find(({ inode }) => inode === this.#inode)?.drops ?? 0;
  }

  #rows(): { inode: number; drops: number }[] {
    try {
      return readFileSync(this.#table, 'latin1')
        .split('\n')
        .filter((line) => line.includes(this.#port))
        .map((line) => line.trim().split(/\s+/))
        .filter((columns) => columns[1].endsWith(this.#port))
        .map((columns) => ({ inode: Number(columns[9]), drops: Number(columns[12]) || 0 }));
    } catch {
      return [];
    }
  }
}
