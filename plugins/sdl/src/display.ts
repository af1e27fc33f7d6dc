import { isMainThread } from 'node:worker_threads';
import { MediaError } from '@padlink/plugin-sdk';
import type { Sdl } from './library.js';

const VIDEO_SUBSYSTEM = 0x20;
/** The drivers that SDL falls back on without a word, and that show nothing. */
const BLIND_DRIVERS = ['offscreen', 'dummy', 'evdev'];
/** Variables of the same names in the environment overrule these. */
const HINTS = {
  SDL_RENDER_SCALE_QUALITY: 'linear',
  SDL_VIDEO_X11_NET_WM_BYPASS_COMPOSITOR: '0',
  // Closing one window must not be taken for quitting, which closes every window.
  SDL_QUIT_ON_LAST_WINDOW_CLOSE: '0',
};

/** Connects to the display, until `closeDisplay`. SDL counts the calls. */
export function openDisplay(sdl: Sdl): void {
  // Cocoa aborts the process when another thread makes a window or takes events.
  if (process.platform === 'darwin' && !isMainThread)
    throw new MediaError('settings', 'macOS allows windows only on the main thread; make the video sink there');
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
