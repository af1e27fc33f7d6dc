import { defineCommand } from '../arguments.js';
import { registryOf } from '../folders.js';
import { print } from '../terminal.js';
import { typingsOf } from '../typings.js';

export const command = defineCommand({
  words: 'FOLDER...',
  options: {},

  async run(folders) {
    print(...typingsOf((await registryOf(folders, 'describe')).find()));
  },
});
