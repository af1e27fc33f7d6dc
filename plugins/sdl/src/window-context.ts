import { MediaError } from '@padlink/plugin-sdk';
import type { VideoWindow, WindowOwner } from './window.js';

/** The context `video-window`. If the application gives none, the first sink makes an empty one for its pipeline. */
export interface WindowContext {
  /** Shown after the title of the media. */
  title?: string;
  /** The size at which a window opens, by default the picture's. The sink updates it when the user resizes one. */
  width?: number;
  height?: number;
  /** Until this aborts, the window of a sink that stops stays open, and the next sink takes it over. */
  keepUntil?: AbortSignal;
}

const LARGEST_SIDE = 16384;

const kept = new WeakMap<WindowContext, { window: VideoWindow; forget: () => void }>();

/** Throws unless what the application gave is a `WindowContext`. */
export function checkWindowContext(context: WindowContext): WindowContext {
  const isSide = (side = 1): boolean => Number.isInteger(side) && side > 0 && side <= LARGEST_SIDE;
  const { title = '', width, height, keepUntil } = context;
  const signalFits = keepUntil === undefined || keepUntil instanceof AbortSignal;
  if (typeof context === 'object' && typeof title === 'string' && isSide(width) && isSide(height) && signalFits)
    return context;
  const fields = `title (text), width and height (1 to ${LARGEST_SIDE}) and keepUntil (an AbortSignal)`;
  throw new MediaError('settings', `the video-window context must be an object with any of ${fields}`);
}

/** Takes the window that an earlier sink left open, if there is one. */
export function takeWindow(context: WindowContext): VideoWindow | undefined {
  const entry = kept.get(context);
  entry?.forget();
  return entry?.window;
}

/** Leaves a window open for the next sink if the context asks for that, and otherwise closes it. */
export function leaveWindow(context: WindowContext, window: VideoWindow, keepsAspectRatio: boolean): void {
  const { keepUntil } = context;
  if (!keepUntil || keepUntil.aborted || kept.has(context)) return window.destroy();
  const close = (): void => takeWindow(context)?.destroy();
  const forget = (): void => {
    kept.delete(context);
    keepUntil.removeEventListener('abort', close);
  };
  const caretaker: WindowOwner = { keepsAspectRatio: () => keepsAspectRatio, closeRequested: close };
  window.owner = caretaker;
  keepUntil.addEventListener('abort', close);
  kept.set(context, { window, forget });
}
