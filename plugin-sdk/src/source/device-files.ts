import { watch } from 'node:fs';
import type { FSWatcher } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { DeviceWatcher } from '@padlink/core/plugin';

/** A device's files appear one by one and get their permissions a moment later. In milliseconds. */
const SETTLING_TIME = 200;

/**
 * The `watch` of a provider whose devices are files, as in `watchDeviceFiles('/dev', /^video\d+$/)`. It notices files
 * that come, go or change their permissions. The folder itself may come and go too.
 */
export function watchDeviceFiles(folder: string, names: RegExp): (watcher: DeviceWatcher) => void {
  return ({ changed, failed, signal }) => {
    let timer: NodeJS.Timeout | undefined;
    let inner: FSWatcher | undefined;
    const settle = (): void => void (timer = timer?.refresh() ?? setTimeout(changed, SETTLING_TIME));
    const observe = (path: string, heard: (name: string) => unknown): FSWatcher =>
      watch(path, (_, name) => heard(name ?? '')).on('error', failed);
    const enter = (): void => {
      inner?.close();
      try {
        inner = observe(folder, (name) => names.test(name) && settle());
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'ENOENT') failed(error);
      }
    };
    const outer = observe(dirname(folder), (name) => {
      if (name !== basename(folder)) return;
      enter();
      settle();
    });
    enter();
    signal.addEventListener('abort', () => {
      clearTimeout(timer);
      outer.close();
      inner?.close();
    });
  };
}
