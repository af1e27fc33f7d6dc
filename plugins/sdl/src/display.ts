import { isMainThread } from 'node:worker_threads';
import { MediaError } from '@padlink/plugin-sdk';
import type { Sdl } from './library.js';
import type { WindowSystem } from './systems.js';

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
/** The priority of a hint that overrules the environment. */
const OVERRIDE = 2;

/** The name of the server that SDL last connected to. It has one connection for the whole process. */
let connected: string | undefined;

/** Some of SDL's settings have no hint, and are read from the environment as it connects. */
function withEnvironment<T>(variables: Readonly<Record<string, string>>, call: () => T): T {
  const before = Object.keys(variables).map((name) => [name, process.env[name]] as const);
  Object.assign(process.env, variables);
  try {
    return call();
  } finally {
    for (const [name, value] of before) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  }
}

function connect(sdl: Sdl, { driver, variable, environment }: WindowSystem, server: string | undefined): boolean {
  // A worker's `process.env` is a copy, which SDL does not see.
  if (server && !isMainThread)
    throw new MediaError('settings', `the display can be chosen only on the main thread; set ${variable} instead`);
  for (const [name, value] of Object.entries(HINTS)) sdl.setHint(name, value);
  sdl.setHintWithPriority('SDL_VIDEODRIVER', driver ?? process.env.SDL_VIDEODRIVER ?? '', OVERRIDE);
  return withEnvironment({ ...environment, ...(variable && server && { [variable]: server }) }, () => {
    if (sdl.quietly(() => sdl.initSubSystem(VIDEO_SUBSYSTEM)) < 0) return false;
    connected = process.env[sdl.getCurrentVideoDriver() === 'wayland' ? 'WAYLAND_DISPLAY' : 'DISPLAY'];
    return true;
  });
}

/** Throws if SDL would go to a Wayland compositor with no input devices, on which it crashes before 2.30. */
export async function checkCompositor(
  sdl: Sdl,
  system: WindowSystem,
  server: string | undefined,
  signal: AbortSignal,
): Promise<void> {
  const { SDL_VIDEODRIVER, DISPLAY, WAYLAND_DISPLAY = 'wayland-0' } = process.env;
  const driver = system.driver ?? (SDL_VIDEODRIVER || (DISPLAY ? 'x11' : 'wayland'));
  const version = new Uint8Array(3);
  sdl.getVersion(version);
  if (process.platform !== 'linux' || version[1] >= 30 || !/wayland/i.test(driver) || sdl.getCurrentVideoDriver())
    return;
  const name = server || WAYLAND_DISPLAY;
  if (!(await (await import('./wayland-seat.js')).lacksSeat(name, signal))) return;
  const text = `the Wayland display ${JSON.stringify(name)} has no keyboard or mouse, which SDL ${version.join('.')} needs`;
  throw new MediaError('unsupported', `${text}; connect one, or install SDL 2.30`);
}

/** Connects to the display, until `closeDisplay`. SDL counts the calls. */
export function openDisplay(sdl: Sdl, system: WindowSystem, server?: string): void {
  // Cocoa aborts the process when another thread makes a window or takes events.
  if (process.platform === 'darwin' && !isMainThread)
    throw new MediaError('settings', 'macOS allows windows only on the main thread; make the video sink there');
  const wanted = server ? `${system.noun} ${JSON.stringify(server)}` : system.noun;
  const fail = (reason: string): never => {
    throw new MediaError('not-found', `cannot open ${wanted} (${reason}); ${system.remedy}`);
  };
  const running = sdl.getCurrentVideoDriver();
  const named = server || (system.variable && process.env[system.variable]);
  if (running && ((system.driver && system.driver !== running) || (named && named !== connected))) {
    const held = `this process already shows video on ${[running, connected].filter(Boolean).join(' ')}`;
    throw new MediaError(
      'busy',
      `cannot open ${wanted}: ${held}, and SDL has one display at a time; stop that sink first`,
    );
  }
  if (running ? sdl.initSubSystem(VIDEO_SUBSYSTEM) < 0 : !connect(sdl, system, server)) fail(sdl.getError());
  const driver = sdl.getCurrentVideoDriver() ?? '';
  const sees = !BLIND_DRIVERS.includes(driver) || process.env.SDL_VIDEODRIVER?.toLowerCase().includes(driver);
  if (system.driver ? driver === system.driver : sees) return;
  closeDisplay(sdl);
  fail(system.driver ? `SDL before 2.0.22 needs SDL_VIDEODRIVER=${system.driver}` : 'SDL found none');
}

/** Undoes one `openDisplay`. */
export function closeDisplay(sdl: Sdl): void {
  sdl.quitSubSystem(VIDEO_SUBSYSTEM);
}
