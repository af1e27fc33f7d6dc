import { SECOND } from '@padlink/core';
import { printable } from '@padlink/core/plugin';
import { checkPlugin } from '@padlink/plugin-sdk/testing';
import { defineCommand, usageError } from '../arguments.js';
import { paint, print, showStatus } from '../terminal.js';

const MOST_NAMES = 8;

function listNames(names: string[], all: boolean): string {
  const hidden = all ? 0 : names.length - MOST_NAMES;
  return hidden > 0 ? `${names.slice(0, MOST_NAMES).join(', ')} and ${hidden} more` : names.join(', ');
}

export const command = defineCommand({
  words: 'DIR',
  options: {
    element: { value: 'NAME', help: 'Check only this element' },
    samples: { value: 'FOLDER', help: 'Media files for elements that take encoded input (default: DIR/test/fixtures)' },
    timeout: { value: 'SECONDS', help: 'How long an element may take over one step (default: 10)' },
    verbose: { short: 'v', help: 'Name every element in each list' },
  },

  async run([folder], { element, samples, timeout = '10', verbose = false }) {
    if (!(Number(timeout) > 0 && Number(timeout) <= 3600)) throw usageError('--timeout takes seconds, up to 3600');
    const passed: string[] = [];
    const failed: string[] = [];
    const partial: string[] = [];
    const untried = new Map<string, string[]>();
    const options = { element, samples, timeout: Number(timeout) * SECOND };
    for await (const { name, breaches, gaps } of checkPlugin(folder, options)) {
      (breaches.length > 0 ? failed : gaps.length > 0 ? partial : passed).push(name);
      for (const gap of gaps) untried.set(gap, [...(untried.get(gap) ?? []), name]);
      const lines = breaches.map(({ rule, explanation }) => `  ${paint('bold', rule)}: ${printable(explanation)}`);
      if (lines.length > 0) print(paint('red', `${name} breaks the contract`), ...lines);
      showStatus(`Checked ${printable(name)}`);
    }
    if (passed.length > 0) print(`${paint('green', 'Passed:')} ${printable(listNames(passed, verbose))}`);
    for (const [gap, names] of untried)
      print(`${paint('yellow', 'Not exercised')} in ${printable(`${listNames(names, verbose)}: ${gap}`)}`);
    print(
      `${passed.length} passed, ${partial.length} passed as far as they could be exercised, ${failed.length} failed`,
    );
    if (failed.length > 0) process.exitCode = 1;
  },
});
