import { MediaError } from '@padlink/plugin-sdk';
import type { Sdl } from './library.js';

const VIDEO_SUBSYSTEM = 0x20;
/** The drivers that SDL falls back on without a word, and that show nothing. */
const BLIND_DRIVERS = ['offscreen', 'dummy', 'evdev'];
/** Variables of the same names in the environment overrule these. */
const HINTS = { SDL_RENDER_SCALE_QUALITY: 'linear', SDL_VIDEO_X11_NET_WM_BYPASS_COMPOSITOR: '0' };

const WINDOW_EVENT = 0x200;
const [EXPOSED, SIZE_CHANGED, CLOSE] = [3, 6, 14];
const EVENT_SIZE = 56;
/** Milliseconds between looks at SDL's events. */
const POLL_INTERVAL = 20;

/** What a window is told. */
export interface WindowListener {
  /** It was uncovered or resized, and must be drawn again. */
  damaged(): void;
  /** The user asked to close it. */
  closeRequested(): void;
}

/** Connects to the display, until `closeDisplay`. SDL counts the calls. */
export function openDisplay(sdl: Sdl): void {
  for (const [name, value] of Object.entries(HINTS)) sdl.setHint(name, value);
  const fail = (reason: string): never => {
    const fix = 'set DISPLAY or WAYLAND_DISPLAY to a running one, or choose a driver with SDL_VIDEODRIVER';
    throw new MediaError('not-found', `cannot open a display (${reason}); ${fix}`);
  };
  if (sdl.quietly(() => sdl.initSubSystem(VIDEO_SUBSYSTEM)) < 0) fail(sdl.getError());
  const driver = sdl.getCurrentVideoDriver();
  if (!BLIND_DRIVERS.includes(driver) || process.env.SDL_VIDEODRIVER?.toLowerCase().includes(driver)) return;
  closeDisplay(sdl);
  fail('SDL found none');
}

/** Undoes one `openDisplay`. */
export function closeDisplay(sdl: Sdl): void {
  sdl.quitSubSystem(VIDEO_SUBSYSTEM);
}

/** SDL has one event queue for all the windows of a process. */
const listeners = new Map<number, WindowListener>();
let timer: NodeJS.Timeout | undefined;

function dispatch(sdl: Sdl, event: Buffer): void {
  const words = new Uint32Array(event.buffer);
  const [damaged, closed] = [new Set<number>(), new Set<number>()];
  while (sdl.pollEvent(event)) {
    if (words[0] !== WINDOW_EVENT) continue;
    const [window, kind] = [words[2], event[12]];
    if (kind === EXPOSED || kind === SIZE_CHANGED) damaged.add(window);
    if (kind === CLOSE) closed.add(window);
  }
  for (const window of damaged) listeners.get(window)?.damaged();
  for (const window of closed) listeners.get(window)?.closeRequested();
}

/** Passes on a window's events until the returned function is called. This does not keep Node running. */
export function watchWindow(sdl: Sdl, id: number, listener: WindowListener): () => void {
  listeners.set(id, listener);
  timer ??= setInterval(dispatch, POLL_INTERVAL, sdl, Buffer.alloc(EVENT_SIZE)).unref();
  return () => {
    listeners.delete(id);
    if (listeners.size > 0) return;
    clearInterval(timer);
    timer = undefined;
  };
}
