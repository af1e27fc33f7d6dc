import { createRuntime, MediaError } from '@padlink/core';
import { catalogueOf } from '@padlink/core/plugin';
import { defineCommand } from '../arguments.js';
import { print } from '../terminal.js';

export const command = defineCommand({
  words: 'FOLDER...',
  options: {},

  async run(folders) {
    const env = { ...process.env, PADLINK_PLUGIN_PATH: '' };
    const { registry } = await createRuntime({ env, pluginPath: folders, application: false, cache: false });
    const broken = registry.plugins.find(({ problem }) => problem !== undefined);
    if (broken) throw new MediaError('plugin', `cannot catalogue ${broken.package}: ${broken.problem}`);
    if (registry.plugins.length === 0)
      throw new MediaError('not-found', `there is no plugin package in ${folders.join(', ')}`);
    print(JSON.stringify(catalogueOf(registry)));
  },
});
