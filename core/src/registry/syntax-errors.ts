import { spawnSync } from 'node:child_process';

/** How long the other process may take, in milliseconds. The scan has a deadline of its own, which must not pass. */
const TIME_LIMIT = 4000;

/**
 * Puts the file and line at the head of a syntax error's stack, as Node does for CommonJS. For an ES module Node shows
 * them only as it dies of the error, so a process is run with `args`, which must do that.
 */
export function placeSyntaxError(error: unknown, args: readonly string[]): void {
  if (!(error instanceof SyntaxError) || !/^[^\n]*\n\s+at [^\n]*\(node:internal/.test(String(error.stack))) return;
  const { stderr } = spawnSync(process.execPath, args, { encoding: 'utf8', timeout: TIME_LIMIT });
  const [place] = /^file:\/\/.*:\d+$/m.exec(stderr) ?? [];
  if (place) error.stack = `${place}\n${error.stack}`;
}
