// What the tests in the guest share. They use node:test, since tap takes five times as long to load there.
import { readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime, SECOND } from 'padlink';
import { ROOT } from '../support/command.js';

/** The guest reads every file of a plugin once, so it gets only those that the tests use. */
const PLUGINS = ['alsa', 'app', 'audio', 'coreelements', 'playback', 'v4l2'];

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
