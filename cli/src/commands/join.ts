import { join } from '@padlink/jobs';
import { defineCommand, usageError } from '../arguments.js';
import { JOB_FLAGS, runJob } from '../job.js';
import { OUTPUT_FLAGS, outputOptionsOf, SECONDS, tell } from '../output-flags.js';
import { readNumber } from '../range.js';

export const command = defineCommand({
  words: 'IN... OUT',
  options: { ...JOB_FLAGS, crossfade: { value: 'SECONDS', help: 'Fade each clip into the next' }, ...OUTPUT_FLAGS },

  async run(words, flags) {
    // With one clip, a forgotten OUT would make the second the output.
    if (words.length < 3) throw usageError('usage: padlink join IN IN... OUT');
    const output = words[words.length - 1];
    const options = { ...outputOptionsOf(flags), crossfade: readNumber('crossfade', flags.crossfade, SECONDS) };
    const done = await runJob(flags, (common) => join(words.slice(0, -1), output, { ...options, ...common }));
    if (done && !flags.quiet) tell(done, output);
  },
});
