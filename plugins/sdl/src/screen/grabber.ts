import { ftruncateSync, readSync } from 'node:fs';
import { HEADER, Refusal } from './connection.js';
import type { Connection } from './connection.js';

const Z_PIXMAP = 2;
const ALL_PLANES = 0xffffffff;
const CLOSE_ON_EXEC = 1;
/** From here up, the numbers of errors are those of extensions. */
const FIRST_EXTENSION_ERROR = 128;

export interface Area {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

/** Fetches the pixels of a window and holds the latest, in memory that the server shares if it can. */
export class Grabber {
  #shared: { readonly file: number; readonly segment: number; readonly size: number } | undefined;
  #sent: Buffer | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly window: number,
    private shares: boolean,
  ) {}

  /** `size` is the bytes that the area takes. */
  async grab(signal: AbortSignal, area: Area, size: number): Promise<void> {
    const { connection, window } = this;
    const where = [window, area.x, area.y, area.width, area.height];
    this.#sent = undefined;
    const segment = this.shares ? this.#segmentOf(size) : undefined;
    if (segment !== undefined) {
      try {
        return void (await connection.ask(signal, 'shm_get_image', ...where, ALL_PLANES, Z_PIXMAP, segment, 0));
      } catch (error) {
        if (!(error instanceof Refusal) || error.number < FIRST_EXTENSION_ERROR) throw error;
        // The file never reached the server, as through a proxy.
        this.shares = false;
      }
    }
    this.#sent = (await connection.ask(signal, 'get_image', Z_PIXMAP, ...where, ALL_PLANES)).subarray(HEADER);
  }

  /** Fills `target` from the latest pixels, beginning at a byte of them. */
  read(target: Buffer, from: number): void {
    if (this.#sent) this.#sent.copy(target, 0, from);
    else if (this.#shared) readSync(this.#shared.file, target, 0, target.length, from);
  }

  close(): void {
    if (this.#shared) this.connection.xcb.close(this.#shared.file);
    this.#shared = undefined;
  }

  /** A file is passed, since the number of a System V segment means another segment, or none, outside a container. */
  #segmentOf(size: number): number | undefined {
    const { connection } = this;
    if (this.#shared && this.#shared.size >= size) return this.#shared.segment;
    if (this.#shared) connection.tell('shm_detach', this.#shared.segment);
    this.close();
    const segment = connection.newId();
    const file = connection.xcb.memoryFile('ximagesrc', CLOSE_ON_EXEC);
    if (file < 0) return undefined;
    this.#shared = { file, segment, size };
    ftruncateSync(file, size);
    // XCB closes what it has sent.
    connection.tell('shm_attach_fd', segment, connection.xcb.dup(file), 0);
    return segment;
  }
}
