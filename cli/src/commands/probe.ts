import { probe } from '@padlink/jobs';
import { defineCommand } from '../arguments.js';
import { runJob } from '../job.js';
import { printJson } from '../terminal.js';

export const command = defineCommand({
  words: 'IN',
  options: {},

  async run(words) {
    const found = await runJob({ quiet: true }, ({ signal, onWarning, worker }) =>
      probe(words[0], { signal, onWarning, worker }),
    );
    if (found) printJson({ ...found, warnings: found.warnings.map(({ message }) => message), pipeline: undefined });
  },
});
