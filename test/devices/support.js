// What the tests in the guest share. They use node:test, since tap takes five times as long to load there.
import { existsSync, mkdirSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as nextLook } from 'node:timers/promises';
import { createRuntime, SECOND } from 'padlink';
import { ROOT } from '../support/command.js';

/** The guest reads every file of a plugin once, so it gets only those that the tests use. */
const PLUGINS = ['alsa', 'app', 'audio', 'coreelements', 'playback', 'sdl', 'v4l2', 'video'];

/** A runtime with the checkout's plugins. The host has scanned them, and the guest starts from its cache. */
export function deviceRuntime(options) {
  // The guest's clock leaps ahead whenever it waits for the host's files, so no deadline holds there.
  const scanTimeout = 1e6 * SECOND;
  const pluginPath = PLUGINS.map((name) => join(ROOT, 'plugins', name));
  return createRuntime({ application: false, pluginPath, scanTimeout, ...options });
}

function tell(driver, file) {
  writeFileSync(`/sys/bus/platform/drivers/${driver}/${file}`, `${driver}.0`);
}

/** Takes away the devices of `vivid`, `snd_aloop` or `snd_dummy`. A sound driver blocks until its files are closed. */
export function unplug(driver) {
  tell(driver, 'unbind');
}

/** Brings them back, with their settings as at boot. */
export function plug(driver) {
  tell(driver, 'bind');
}

let screenshots = 0;

/** What QEMU's display shows, as a function from x and y to red, green and blue. */
export async function screenshot() {
  const name = `/run/job/screen${screenshots++}`;
  mkdirSync(`${name}.wanted`);
  for (; ; await nextLook(50)) {
    const file = existsSync(`${name}.ppm`) ? readFileSync(`${name}.ppm`) : Buffer.alloc(0);
    const [header = '', width, height] = /^P6\s(\d+) (\d+)\s255\s/.exec(file.toString('latin1', 0, 32)) ?? [];
    if (file.length === header.length + 3 * width * height)
      return (x, y) => [0, 1, 2].map((byte) => file[header.length + 3 * (y * width + x) + byte]);
  }
}

/** The device files under a prefix, such as `/dev/video`, that this process has open or mapped. */
export function heldDevices(prefix) {
  const open = readdirSync('/proc/self/fd').flatMap((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`);
    } catch {
      return [];
    }
  });
  const mapped = readFileSync('/proc/self/maps', 'utf8').match(/\/.*/g);
  return [...open, ...mapped].filter((path) => path.startsWith(prefix));
}
