import { connect } from 'node:net';
import { resolve } from 'node:path';
import { MediaError } from '@padlink/plugin-sdk';

const DISPLAY = 1;
const REGISTRY = 2;
const CALLBACK = 3;
/** `get_registry`, then `sync`. Each is an object, a length over an opcode, and the ID of what it makes. */
const LIST_GLOBALS = Uint32Array.of(DISPLAY, (12 << 16) | 1, REGISTRY, DISPLAY, 12 << 16, CALLBACK);
/** In milliseconds. */
const PATIENCE = 10_000;

/** Whether a Wayland compositor runs under that name, and offers no seat, which is its word for input devices. */
export async function lacksSeat(name: string, signal: AbortSignal): Promise<boolean> {
  const socket = connect({ path: resolve(process.env.XDG_RUNTIME_DIR ?? '/', name), signal, timeout: PATIENCE });
  const silent = new MediaError('not-found', `the Wayland display ${JSON.stringify(name)} does not answer; restart it`);
  socket.on('timeout', () => socket.destroy(silent)).write(new Uint8Array(LIST_GLOBALS.buffer));
  let heard = Buffer.alloc(0);
  try {
    for await (const chunk of socket) {
      heard = Buffer.concat([heard, chunk as Buffer]);
      for (let at = 0; at + 8 <= heard.length; at += Math.max(8, heard.readUInt16LE(at + 6)))
        if (heard.readUInt32LE(at) === CALLBACK) return !heard.includes('wl_seat\0');
    }
  } catch (error) {
    // That there is no such compositor is for SDL to say.
    if (error === silent || signal.aborted) throw error;
  }
  return false;
}
