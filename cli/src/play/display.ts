import type { Progress, Stream } from '@padlink/core';
import { describeStream, printable } from '@padlink/core/plugin';
import { progressLine } from '../progress.js';
import { note, paint, showStatus, warnOnce } from '../terminal.js';
import type { Player } from './player.js';

export function showProgress(progress: Progress, status: string): void {
  showStatus(progressLine(progress) + status);
}

/** Writes each warning once. */
export function showWarnings({ bus }: Player): void {
  const warn = warnOnce();
  bus.on('warning', ({ error }) => warn(error));
}

/** Writes what is being played: the streams, the work that takes time, and the subtitles as they fall due. */
export function showNews({ bus }: Player): void {
  const collections = new WeakMap<object, readonly Stream[]>();
  bus.on('stream-collection', ({ source, streams }) => collections.set(source, streams));
  bus.on('streams-selected', ({ source, streams: selected }) => {
    const line = (stream: Stream): string =>
      `  ${stream.type}: ${describeStream(stream)}${selected.includes(stream) ? '' : ' (not played)'}`;
    note(...(collections.get(source) ?? selected).map(line));
  });
  bus.on('progress', ({ phase, text }) => phase === 'start' && note(`  ${printable(text)}`));
  bus.on('element', ({ structure }) => {
    const lines = structure.name === 'subtitle' ? structure.string('text')?.split('\n') : undefined;
    if (lines) note(...lines.map((line) => `    ${paint('cyan', line, process.stderr)}`));
  });
}

/** Keeps one window open from file to file, until one has no picture or the returned `close` is called. */
export function shareWindow(player: Player): { title: string; close(): void } {
  let keeper = new AbortController();
  const window = {
    title: '',
    keepUntil: keeper.signal,
    close(): void {
      keeper.abort();
      window.keepUntil = (keeper = new AbortController()).signal;
    },
  };
  player.setContext('video-window', window);
  player.bus.on('streams-selected', ({ streams }) => {
    if (streams.some(({ type }) => type === 'video')) window.keepUntil = keeper.signal;
    else {
      const { signal } = keeper;
      window.close();
      // The player stops its video sink a little later, and that window is not to be kept either.
      window.keepUntil = signal;
    }
  });
  return window;
}
