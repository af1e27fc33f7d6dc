import { printable } from '@padlink/core/plugin';
import { defineCommand } from '../arguments.js';
import { loadFarm } from '../farm.js';
import { numberOf } from '../flags.js';
import { EXIT_CODES } from '../supervise.js';
import { note, reportWarning } from '../terminal.js';

export const command = defineCommand({
  words: 'REDIS_URL',
  options: {
    lease: { value: 'SECONDS', help: 'How long it may be silent before its task goes to another; 30 by default' },
    quiet: { short: 'q', help: 'Show only warnings and errors' },
  },

  async run([url], flags) {
    const { startWorker } = await loadFarm();
    const worker = await startWorker(url, {
      lease: numberOf('lease', flags.lease),
      onWarning: reportWarning,
      onTask({ output, name, state, error }) {
        if (state === 'failed') note(printable(`${output}: ${name} failed: ${error?.message}`));
        else if (!flags.quiet) note(printable(`${output}: ${name} ${state}`));
      },
    });
    let isClosing = false;
    await new Promise<void>((resolve) => {
      const interrupt = (signal: keyof typeof EXIT_CODES): void => {
        if (isClosing) process.exit(EXIT_CODES[signal]);
        isClosing = true;
        resolve();
      };
      process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
      if (!flags.quiet) note('Waiting for tasks.');
    });
    if (!flags.quiet) note('Finishing the task at hand, if any; interrupt again to stop at once.');
    await worker.close();
  },
});
