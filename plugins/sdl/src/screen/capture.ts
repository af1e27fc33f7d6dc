import { MediaError, VideoInfo } from '@padlink/plugin-sdk';
import { Connection, HEADER, Refusal } from './connection.js';
import { Grabber } from './grabber.js';
import type { Area } from './grabber.js';
import { drawPointer } from './pointer.js';
import type { PixelFormat } from './setup.js';

const BAD_WINDOW = 3;
const BAD_MATCH = 8;
const BAD_DRAWABLE = 9;
const VIEWABLE = 2;
const WM_NAME = 39;
const STRING = 31;
const TITLE_WORDS = 1024;
/** One event comes when a window first differs from how it was last taken. */
const REPORT_NON_EMPTY = 3;

/** What to capture, as `ximagesrc`'s properties say it. */
export interface Target {
  readonly displayName: string | undefined;
  readonly xid: number;
  readonly xname: string | undefined;
  readonly remote: boolean;
  readonly useDamage: boolean;
}

/** The corners of a part of the window. An end is inside it, and 0 stands for the edge. */
export type Region = Readonly<Record<'startx' | 'starty' | 'endx' | 'endy', number>>;

/** Where the region is at one moment. */
export interface View {
  readonly info: VideoInfo;
  /** The window is minimized, or all of the region is off the screen. */
  readonly hidden: boolean;
  /** Its top left corner on the screen. */
  readonly origin: Pick<Area, 'x' | 'y'>;
  /** The part that is on the screen, in the window's coordinates, and where that lies in the frame. */
  readonly visible: Area & { readonly left: number; readonly top: number };
}

const isGone = (error: unknown): boolean =>
  error instanceof Refusal && [BAD_WINDOW, BAD_DRAWABLE].includes(error.number);

async function windowNamed(connection: Connection, title: string, signal: AbortSignal): Promise<number> {
  const name = '_NET_WM_NAME';
  const unicodeName = (await connection.ask(signal, 'intern_atom', 0, name.length, name)).readUInt32LE(8);
  const windows = [connection.setup.root];
  for (const window of windows) {
    try {
      for (const atom of [unicodeName, WM_NAME]) {
        const reply = await connection.ask(signal, 'get_property', 0, window, atom, 0, 0, TITLE_WORDS);
        const encoding = reply.readUInt32LE(8) === STRING ? 'latin1' : 'utf8';
        if (reply.toString(encoding, HEADER, HEADER + reply.readUInt32LE(16)) === title) return window;
      }
      const tree = await connection.ask(signal, 'query_tree', window);
      // The topmost comes last.
      for (let child = tree.readUInt16LE(16) - 1; child >= 0; child--)
        windows.push(tree.readUInt32LE(HEADER + 4 * child));
    } catch (error) {
      if (!isGone(error)) throw error;
    }
  }
  const text = `the X11 display ${connection.name} has no window named ${JSON.stringify(title)}`;
  throw new MediaError('not-found', `${text}; \`xwininfo -root -tree\` lists them`);
}

/** Takes pictures of one window of an X server, which may be the whole screen. */
export class Capture {
  /** Whether the server tells what the mouse pointer looks like. */
  hasPointer = false;
  readonly #connection: Connection;
  #window = 0;
  #pixels!: PixelFormat;
  #grabber: Grabber | undefined;
  #damage: { readonly id: number; readonly event: number } | undefined;
  /** The area that the grabber holds, as text, for as long as that is up to date. */
  #held: string | undefined;

  private constructor(connection: Connection) {
    this.#connection = connection;
  }

  static async open(target: Target, signal: AbortSignal): Promise<Capture> {
    const name = target.displayName || process.env.DISPLAY;
    if (!name) throw new MediaError('not-found', 'there is no X11 display to capture; set DISPLAY or display-name');
    const capture = new Capture(await Connection.open(name));
    try {
      await capture.#setUp(target, signal);
      return capture;
    } catch (error) {
      await capture.close();
      throw capture.#explain(error);
    }
  }

  /** Finds where a region is now. One that reaches past the window is cut to it. */
  async look({ startx, starty, endx, endy }: Region, signal: AbortSignal): Promise<View> {
    const connection = this.#connection;
    const { root } = connection.setup;
    const [own, screen, place, attributes] = await Promise.all([
      connection.ask(signal, 'get_geometry', this.#window),
      connection.ask(signal, 'get_geometry', root),
      connection.ask(signal, 'translate_coordinates', this.#window, root, 0, 0),
      connection.ask(signal, 'get_window_attributes', this.#window),
    ]).catch((error) => Promise.reject(this.#explain(error)));
    const along = (
      axis: number,
      start: number,
      end: number,
    ): Record<'side' | 'length' | 'origin' | 'skipped' | 'shown', number> => {
      const [side, screenSide] = [own, screen].map((geometry) => geometry.readUInt16LE(16 + 2 * axis));
      const length = Math.min(side, end ? end + 1 : side) - start;
      const origin = place.readInt16LE(12 + 2 * axis) + start;
      const skipped = Math.max(0, -origin);
      return { side, length, origin, skipped, shown: Math.min(length, screenSide - origin) - skipped };
    };
    const x = along(0, startx, endx);
    const y = along(1, starty, endy);
    if (x.length < 1 || y.length < 1) {
      const region = `startx=${startx} starty=${starty} endx=${endx} endy=${endy}`;
      throw new MediaError('settings', `${region} leaves nothing of the ${x.side}x${y.side} pixels of ${this.#title}`);
    }
    return {
      info: new VideoInfo({ format: this.#pixels.format, width: x.length, height: y.length }),
      hidden: attributes[26] !== VIEWABLE || x.shown < 1 || y.shown < 1,
      origin: { x: x.origin, y: y.origin },
      visible: {
        x: startx + x.skipped,
        y: starty + y.skipped,
        width: x.shown,
        height: y.shown,
        left: x.skipped,
        top: y.skipped,
      },
    };
  }

  /** Takes a picture, and resolves with what writes it to a frame. What cannot be seen is black, and `hidden` if that is all. */
  async take(
    view: View,
    withPointer: boolean,
    signal: AbortSignal,
  ): Promise<{ hidden: boolean; fill: (frame: Buffer) => void }> {
    const { info, visible, origin } = view;
    const rowBytes = visible.width * this.#pixels.bytes;
    const pitch = Math.ceil(rowBytes / 4) * 4;
    const hidden = view.hidden || !(await this.#grab(visible, pitch, signal));
    if (hidden) return { hidden, fill: (frame) => frame.fill(0) };
    const cursor = withPointer && this.hasPointer && (await this.#cursor(signal));
    const fill = (frame: Buffer): void => {
      if (visible.width === info.width && visible.height === info.height) this.#grabber?.read(frame, 0);
      else {
        frame.fill(0);
        for (let row = 0; row < visible.height; row++) {
          const at = (visible.top + row) * info.planes[0].stride + visible.left * this.#pixels.bytes;
          this.#grabber?.read(frame.subarray(at, at + rowBytes), row * pitch);
        }
      }
      if (cursor) drawPointer(frame, info, this.#pixels, origin, cursor);
    };
    return { hidden, fill };
  }

  close(): Promise<void> {
    this.#grabber?.close();
    return this.#connection.close();
  }

  get #title(): string {
    const { name, setup } = this.#connection;
    return `${this.#window === setup.root ? '' : `window 0x${this.#window.toString(16)} of `}the X11 display ${name}`;
  }

  async #setUp({ xid, xname, remote, useDamage }: Target, signal: AbortSignal): Promise<void> {
    const connection = this.#connection;
    const window = (this.#window =
      xid || (xname ? await windowNamed(connection, xname, signal) : connection.setup.root));
    const visual = (await connection.ask(signal, 'get_window_attributes', window)).readUInt32LE(8);
    const pixels = connection.setup.formats.get(visual);
    if (!pixels)
      throw new MediaError('unsupported', `cannot capture ${this.#title}: it is not true colour of 15, 16 or 24 bits`);
    this.#pixels = pixels;
    const isLocal = !remote && /^(unix)?:/.test(connection.name);
    this.#grabber = new Grabber(
      connection,
      window,
      isLocal && (await connection.extension(signal, 'MIT-SHM')) !== undefined,
    );
    // An extension serves only a client that has said which version it speaks.
    this.hasPointer = (await connection.extension(signal, 'XFIXES')) !== undefined;
    if (this.hasPointer) await connection.ask(signal, 'xfixes_query_version', 2, 0);
    const event = useDamage ? await connection.extension(signal, 'DAMAGE') : undefined;
    if (event === undefined) return;
    await connection.ask(signal, 'damage_query_version', 1, 1);
    this.#damage = { id: connection.newId(), event };
    connection.tell('damage_create', this.#damage.id, window, REPORT_NON_EMPTY);
  }

  /** Whether there is a picture. There is none if the window has been moved or minimized since it was looked at. */
  async #grab(area: Area, pitch: number, signal: AbortSignal): Promise<boolean> {
    const damage = this.#damage;
    const events = this.#connection.takeEvents();
    const key = JSON.stringify(area);
    if (damage && !events.includes(damage.event) && key === this.#held) return true;
    this.#held = undefined;
    if (damage) this.#connection.tell('damage_subtract', damage.id, 0, 0);
    try {
      await this.#grabber?.grab(signal, area, pitch * area.height);
    } catch (error) {
      if (error instanceof Refusal && error.number === BAD_MATCH) return false;
      throw this.#explain(error);
    }
    this.#held = key;
    return true;
  }

  /** The server refuses while there is no pointer, or while it has the shape that a client which has left gave it. */
  async #cursor(signal: AbortSignal): Promise<Buffer | undefined> {
    try {
      return await this.#connection.ask(signal, 'xfixes_get_cursor_image');
    } catch (error) {
      if (error instanceof Refusal) return undefined;
      throw error;
    }
  }

  #explain(error: unknown): Error {
    if (isGone(error))
      return new MediaError('not-found', `cannot capture ${this.#title}: it was closed, or never existed`);
    return error instanceof Refusal
      ? new MediaError('read', `cannot capture ${this.#title}: ${error.message}`)
      : (error as Error);
  }
}
