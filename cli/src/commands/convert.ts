import { convert } from '@padlink/jobs';
import type { TimeRange } from '@padlink/jobs';
import { defineCommand, usageError } from '../arguments.js';
import { JOB_FLAGS, runJob } from '../job.js';
import { OUTPUT_FLAGS, outputOptionsOf, SECONDS, tell } from '../output-flags.js';
import { readNumber } from '../range.js';
import { note } from '../terminal.js';

function rangesOf(text: string | undefined): TimeRange[] | undefined {
  return text?.split(',').map((range) => {
    const sides = range.split('-');
    if (sides.length !== 2) throw usageError(`--ranges takes a list such as 0-10,65.5-80, not "${text}"`);
    const [start, end] = sides.map((side) => readNumber('ranges', side || undefined, SECONDS));
    return { start, end };
  });
}

export const command = defineCommand({
  words: 'IN OUT',
  options: {
    ...JOB_FLAGS,
    start: { value: 'SECONDS', help: 'Begin exactly here' },
    end: { value: 'SECONDS', help: 'Stop exactly here' },
    ranges: { value: 'A-B,C-D', help: 'Keep these parts, one after another' },
    finish: { short: 'e', help: 'At Ctrl-C, finish OUT with what has come, as for a live input' },
    ...OUTPUT_FLAGS,
    'subtitle-encoding': { value: 'NAME', help: 'Read subtitles that are not Unicode as this, such as windows-1251' },
    farm: { value: 'REDIS_URL', help: 'Have the workers of this farm do it, and wait for them' },
    'piece-duration': { value: 'SECONDS', help: 'The least that one worker encodes at a time; 30 by default' },
  },

  async run(words, flags) {
    if (words.length < 2) throw usageError('usage: padlink convert IN OUT');
    const [input, output] = words;
    const options = {
      ...outputOptionsOf(flags),
      start: readNumber('start', flags.start, SECONDS),
      end: readNumber('end', flags.end, SECONDS),
      ranges: rangesOf(flags.ranges),
      finish: flags.finish,
      subtitleEncoding: flags['subtitle-encoding'],
    };
    const { farm } = flags;
    const pieceDuration = readNumber('piece-duration', flags['piece-duration'], SECONDS);
    if (farm === undefined && pieceDuration !== undefined) throw usageError('--piece-duration needs --farm');
    const done = await runJob(flags, async (common) => {
      if (farm === undefined) return convert(input, output, { ...options, ...common });
      const { submit } = await (await import('../farm.js')).loadFarm();
      const result = await submit(farm, input, output, { ...options, ...common, pieceDuration });
      const { pieces, unsplit } = result;
      if (!flags.quiet) note(unsplit ? `One worker did it all, as ${unsplit}.` : `Joined ${pieces} pieces.`);
      return result;
    });
    if (done && !flags.quiet) tell(done, output);
  },
});
