import { readFileSync } from 'node:fs';
import type { Key } from 'node:readline';

/** The names that a video window gives the same keys. */
const KEY_NAMES = new Map(
  Object.entries({ left: 'Left', right: 'Right', up: 'Up', down: 'Down', space: 'space' }).concat(
    Object.entries({ '+': 'plus', '=': 'equal', '-': 'minus', '.': 'period', '/': 'slash', '*': 'asterisk' }),
    Object.entries({ '>': 'greater', return: 'Return', enter: 'Return' }),
  ),
);

/** A terminal in raw mode sends these as characters, so the signals are ours to raise. */
const SIGNAL_KEYS = new Map<string | undefined, NodeJS.Signals>([
  ['\x03', 'SIGINT'],
  ['\x1a', 'SIGTSTP'],
  ['\x1c', 'SIGQUIT'],
]);

/** These would end the process with the terminal still raw. `supervise` handles SIGINT, SIGTERM and SIGHUP. */
const FATAL_SIGNALS = ['SIGQUIT'] as const;

/** A job in the background is stopped if it touches the terminal. Only Linux tells which job has it. */
function inForeground(): boolean {
  try {
    const stat = readFileSync('/proc/self/stat', 'latin1');
    const [, , group, , , foreground] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return group === foreground;
  } catch {
    return true;
  }
}

/** Passes on the keys that are typed, if standard input is a terminal, until the returned function restores that. */
export async function readKeys(pressed: (key: string) => void): Promise<() => void> {
  if (!(await import('node:tty')).isatty(0)) return () => {};
  // Paused, or listening for keys would begin to read even in the background.
  const stdin = process.stdin.pause();
  (await import('node:readline')).emitKeypressEvents(stdin);
  const take = (): void => void (inForeground() && stdin.setRawMode(true).resume().unref());
  const giveBack = (): void => void (stdin.isRaw && stdin.setRawMode(false).pause());
  const typed = (_: unknown, { name, sequence = '', ctrl, meta }: Key): void => {
    const signal = SIGNAL_KEYS.get(sequence);
    if (!signal) return void (ctrl || meta || pressed(KEY_NAMES.get(name ?? sequence) ?? sequence));
    if (process.platform === 'win32') return void process.emit(signal, signal);
    giveBack();
    // To the whole job, as the terminal would send it.
    process.kill(0, signal);
  };
  const die = (signal: NodeJS.Signals): void => {
    restore();
    process.kill(process.pid, signal);
  };
  const restore = (): void => {
    giveBack();
    stdin.off('keypress', typed);
    process.off('SIGCONT', take).off('exit', giveBack);
    for (const signal of FATAL_SIGNALS) process.off(signal, die);
  };
  // A terminal that has gone away only means that no more keys come.
  if (stdin.listenerCount('error') === 0) stdin.on('error', () => {});
  stdin.on('keypress', typed);
  process.on('SIGCONT', take).on('exit', giveBack);
  for (const signal of FATAL_SIGNALS) process.on(signal, die);
  take();
  return restore;
}
