import { Frame, Packet } from 'node-av/lib';
import { isInUse } from './lifetimes.js';

const SPARE_LIMIT = 256;

/** Reuses the JavaScript shells of frames or packets, which cost more to make than a small frame does to decode. */
export class Pool<T extends Frame | Packet> {
  static readonly #packets = new Pool(Packet);
  private readonly spare: T[] = [];

  private constructor(private readonly Shell: new () => T) {}

  /** A pool of frames. */
  static ofFrames(): Pool<Frame> {
    return new Pool(Frame);
  }

  /** This thread's one pool of packets, since a short job would otherwise make nearly one for each that it reads. */
  static ofPackets(): Pool<Packet> {
    return Pool.#packets;
  }

  /** An empty frame or packet. */
  take(): T {
    const spare = this.spare.pop();
    if (spare) return spare;
    const shell = new this.Shell();
    shell.alloc();
    return shell;
  }

  /** Takes back a shell that is still empty. */
  putBack(shell: T): void {
    this.spare.push(shell);
  }

  /** Releases the contents of `shell` at once. The caller must not touch it again. */
  recycle(shell: T): void {
    if (this.spare.length >= SPARE_LIMIT || isInUse(shell)) return shell.free();
    shell.unref();
    this.spare.push(shell);
  }
}
