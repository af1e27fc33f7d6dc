import { createRuntime, MediaError } from '@padlink/core';
import type { Registry } from '@padlink/core';

/**
 * A registry of just the plugin packages in some folders, all of which must load, though this machine need not meet
 * their requirements. An error says `cannot VERB …`.
 */
export async function registryOf(folders: string[], verb: string): Promise<Registry> {
  const env = { ...process.env, PADLINK_PLUGIN_PATH: '', PADLINK_DESCRIBING: '1' };
  const { registry } = await createRuntime({ env, pluginPath: folders, application: false, cache: false });
  const broken = registry.plugins.find(({ problem }) => problem !== undefined);
  if (broken) throw new MediaError('plugin', `cannot ${verb} ${broken.package}: ${broken.problem}`);
  if (registry.plugins.length === 0)
    throw new MediaError('not-found', `there is no plugin package in ${folders.join(', ')}`);
  return registry;
}
