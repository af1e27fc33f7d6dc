import { catalogueOf } from '@padlink/core/plugin';
import { defineCommand } from '../arguments.js';
import { registryOf } from '../folders.js';
import { print } from '../terminal.js';

export const command = defineCommand({
  words: 'FOLDER...',
  options: {},

  async run(folders) {
    print(JSON.stringify(catalogueOf(await registryOf(folders, 'catalogue'))));
  },
});
