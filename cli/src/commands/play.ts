import { basename } from 'node:path';
import { createRuntime, formatTime, MediaError, Pipeline, SECOND } from '@padlink/core';
import type { Progress, Stream } from '@padlink/core';
import { printable } from '@padlink/core/plugin';
import { defineCommand, usageError } from '../arguments.js';
import { Controls } from '../controls.js';
import type { Range } from '../controls.js';
import { describeStream } from '../describe.js';
import { supervise, toUri } from '../supervise.js';
import { clearStatus, note, paint, reportError, reportWarning, showStatus } from '../terminal.js';

const BAR_WIDTH = 30;

function readRange(options: { start?: string; end?: string; rate?: string }): Range | undefined {
  const [start = 0, end, rate = 1] = (['start', 'end', 'rate'] as const).map((name) => {
    const text = options[name];
    if (text === undefined || /^(\d+\.?\d*|\.\d+)$/.test(text)) return text === undefined ? undefined : Number(text);
    throw usageError(
      `--${name} takes ${name === 'rate' ? 'a speed above 0, such as 1.5' : 'seconds, such as 90.5'}, not "${text}"`,
    );
  });
  if (rate === 0) throw usageError('--rate must be above 0');
  if (end !== undefined && end <= start) throw usageError('--end must be after --start');
  if (start === 0 && end === undefined && rate === 1) return undefined;
  return { start: Math.round(start * SECOND), stop: end === undefined ? undefined : Math.round(end * SECOND), rate };
}

function showProgress({ position, duration }: Progress, status: string): void {
  const done = duration ? Math.round(Math.min(1, (position ?? 0) / duration) * BAR_WIDTH) : undefined;
  const bar = done === undefined ? '' : `  [${'#'.repeat(done).padEnd(BAR_WIDTH, '-')}]`;
  showStatus(`  ${formatTime(position, 1)} / ${formatTime(duration, 1)}${bar}${status}`);
}

function announceStreams(player: Pipeline): void {
  let streams: readonly Stream[] = [];
  player.bus.on('stream-collection', (message) => (streams = message.streams));
  player.bus.on('streams-selected', ({ streams: selected }) => {
    const mark = ({ id }: Stream): string => (selected.some((stream) => stream.id === id) ? '' : ' (not played)');
    note(...streams.map((stream) => `  ${stream.type}: ${describeStream(stream)}${mark(stream)}`));
  });
}

/** Keeps one window open from file to file, until one has no picture or the returned `close` is called. */
function shareWindow(player: Pipeline): { title: string; close(): void } {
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
  player.bus.on('streams-selected', ({ streams }) => streams.some(({ type }) => type === 'video') || window.close());
  return window;
}

/** Resolves with whether the user quit. */
async function playRange(
  player: Pipeline,
  location: string,
  range: Range | undefined,
  quiet: boolean,
): Promise<boolean> {
  if (range) {
    await player.pause();
    if (player.state !== 'paused') return false;
    const { duration = Infinity } = player;
    if (range.start > 0 && range.start >= duration)
      throw usageError(`${location}: --start is past its end at ${formatTime(duration)}`);
    await player.seek(range.start, range).catch((error: MediaError) => {
      throw error.code === 'seek' ? MediaError.from(error, 'seek', location) : error;
    });
    if (player.state !== 'paused') return false;
  }
  let reached: Progress | undefined;
  const controls = new Controls(player, range);
  const onProgress = (progress: Progress): void => showProgress((reached = progress), controls.status);
  await controls.during(() => player.run({ onProgress: quiet ? undefined : onProgress }));
  if (reached) note(`  ${formatTime(reached.position, 1)} / ${formatTime(reached.duration, 1)}`);
  return controls.quit;
}

export const command = defineCommand({
  words: 'FILE|URL...',
  options: {
    quiet: { short: 'q', help: 'Show only warnings and errors' },
    start: { value: 'SECONDS', help: 'Begin here' },
    end: { value: 'SECONDS', help: 'Stop here' },
    rate: { value: 'SPEED', help: 'Play faster or slower, such as 1.5' },
    'audio-sink': { value: 'LINE', help: 'Send sound to these elements' },
    'video-sink': { value: 'LINE', help: 'Send pictures to these elements' },
    'install-missing': { help: 'Install with npm the plugin that a file needs' },
  },

  async run(locations, { quiet = false, ...options }) {
    const range = readRange(options);
    const installer = options['install-missing'] ? new (await import('../npm-installer.js')).NpmInstaller() : undefined;
    const runtime = await createRuntime({ installer });
    const player = await runtime.make('playbin', {
      audioSink: options['audio-sink'],
      videoSink: options['video-sink'],
    });
    if (!(player instanceof Pipeline)) throw new MediaError('plugin', 'playbin is not a pipeline');
    const warned = new Set<string>();
    player.bus.on('warning', ({ error }) => {
      if (!warned.has(error.message)) reportWarning(error);
      warned.add(error.message);
    });
    if (!quiet) announceStreams(player);
    if (!quiet) player.bus.on('progress', ({ phase, text }) => phase === 'start' && note(`  ${printable(text)}`));
    const window = shareWindow(player);
    for (const location of locations) {
      if (!quiet) note(`Playing ${paint('bold', location, process.stderr)}`);
      player.set({ uri: toUri(location) });
      window.title = printable(basename(location));
      let quit = false;
      const work = async (): Promise<void> => void (quit = await playRange(player, printable(location), range, quiet));
      try {
        if (!(await supervise(player, work).finally(clearStatus)) || quit) break;
      } catch (error) {
        if (error instanceof MediaError && error.details.windowClosed) break;
        reportError(error);
      }
    }
    window.close();
  },
});
