import { createRuntime } from '@padlink/core';
import { printable } from '@padlink/core/plugin';
import { linkPlugin, namesFor, writePlugin } from '@padlink/plugin-sdk/scaffold';
import { defineCommand, usageError } from '../arguments.js';
import { print } from '../terminal.js';

const THIS_COMMAND = new URL('../index.js', import.meta.url);

export const command = defineCommand({
  words: 'DIR',
  options: {
    base: { value: 'KIND', help: 'What the element starts as: transform (the default), audio or video' },
    link: { help: 'Only point an existing plugin at this padlink, as after cloning it' },
  },

  async run([folder], { base = 'transform', link = false }) {
    if (link) {
      linkPlugin(folder, THIS_COMMAND);
      return print(printable(`${folder} now uses this padlink. Next, run npm install in it.`));
    }
    const { element } = namesFor(folder);
    const owner = (await createRuntime()).registry.get(element)?.plugin.package;
    if (owner?.startsWith('@padlink/'))
      throw usageError(`${owner} has an element named ${element}, which would hide yours; choose another folder name`);
    writePlugin(folder, base, THIS_COMMAND);
    const word = /^[\w./-]+$/.test(folder) ? folder : JSON.stringify(folder);
    print(
      `Wrote the element ${element}, in src/index.ts. Next:`,
      '',
      printable(`  cd ${word} && npm install && npm test`),
    );
  },
});
