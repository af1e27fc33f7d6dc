import type { Navigation } from '@padlink/plugin-sdk';
import { keyName } from './keys.js';
import type { Sdl } from './library.js';

const QUIT = 0x100;
const WINDOW_EVENT = 0x200;
const KEY_DOWN = 0x300;
const KEY_UP = 0x301;
const TEXT_INPUT = 0x303;
const MOUSE_MOTION = 0x400;
const BUTTON_DOWN = 0x401;
const BUTTON_UP = 0x402;
const EXPOSED = 3;
const RESIZED = 5;
const SIZE_CHANGED = 6;
const CLOSE = 14;
const EVENT_SIZE = 56;
/** Milliseconds between looks at SDL's events. */
const POLL_INTERVAL = 20;

/** What a window is told. */
export interface WindowListener {
  /** It was uncovered or resized, and must be drawn again. */
  damaged(): void;
  /** The user gave it another size. */
  resized(width: number, height: number): void;
  /** The user asked to close it. */
  closeRequested(): void;
  /** A key or the mouse was used, at a position in the window. A key that is held down is `repeated`. */
  input(navigation: Navigation, repeated: boolean): void;
}

/** SDL has one event queue for all the windows of a process. */
const listeners = new Map<number, WindowListener>();
/** By their place on the keyboard, so that a key is released under the name that it was pressed under. */
const heldKeys = new Map<number, string>();
let timer: NodeJS.Timeout | undefined;

/** An `SDL_Event`. Its first word is the type, and its third the window. */
interface SdlEvent {
  readonly bytes: Buffer;
  readonly words: Int32Array;
}

function takeEvents(sdl: Sdl): SdlEvent[] {
  const events: SdlEvent[] = [];
  for (let bytes; sdl.pollEvent((bytes = Buffer.alloc(EVENT_SIZE)));) {
    events.push({ bytes, words: new Int32Array(bytes.buffer) });
  }
  return events;
}

function navigationOf({ bytes, words }: SdlEvent, next: SdlEvent | undefined): Navigation | undefined {
  const [type, , , , place, code] = words;
  const [x, y] = words.subarray(5);
  switch (type) {
    case KEY_DOWN: {
      const typed = next?.words[0] === TEXT_INPUT ? next.bytes.toString('utf8', 12, 16) : undefined;
      const key = keyName(code, typed);
      heldKeys.set(place, key);
      return { action: 'key-press', key };
    }
    case KEY_UP:
      return { action: 'key-release', key: heldKeys.get(place) ?? keyName(code) };
    case MOUSE_MOTION:
      return { action: 'mouse-move', x, y };
    case BUTTON_DOWN:
    case BUTTON_UP:
      return { action: type === BUTTON_DOWN ? 'mouse-button-press' : 'mouse-button-release', button: bytes[16], x, y };
    default:
      return undefined;
  }
}

function dispatch(sdl: Sdl): void {
  const events = takeEvents(sdl);
  const damaged = new Set<number>();
  const closed = new Set<number>();
  events.forEach((event, index) => {
    const [type, , window, , width, height] = event.words;
    const navigation = navigationOf(event, events.at(index + 1));
    if (navigation) listeners.get(window)?.input(navigation, type === KEY_DOWN && event.bytes[13] !== 0);
    // Quit in the menu or the Dock of macOS closes no window, and sends only this.
    if (type === QUIT) for (const id of listeners.keys()) closed.add(id);
    if (type !== WINDOW_EVENT) return;
    const kind = event.bytes[12];
    if (kind === RESIZED) listeners.get(window)?.resized(width, height);
    if (kind === EXPOSED || kind === SIZE_CHANGED) damaged.add(window);
    if (kind === CLOSE) closed.add(window);
  });
  for (const window of damaged) listeners.get(window)?.damaged();
  for (const window of closed) listeners.get(window)?.closeRequested();
}

/** Passes on a window's events until the returned function is called. This does not keep Node running. */
export function watchWindow(sdl: Sdl, id: number, listener: WindowListener): () => void {
  listeners.set(id, listener);
  timer ??= setInterval(dispatch, POLL_INTERVAL, sdl).unref();
  return () => {
    listeners.delete(id);
    if (listeners.size > 0) return;
    clearInterval(timer);
    timer = undefined;
  };
}
