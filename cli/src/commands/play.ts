import { resolve } from 'node:path';
import { createRuntime } from '@padlink/core';
import type { MediaError } from '@padlink/core';
import { defineCommand, usageError } from '../arguments.js';
import type { Range } from '../play/controls.js';
import { showNews, showWarnings } from '../play/display.js';
import { expand, subtitlesBeside } from '../play/files.js';
import { makePlayer } from '../play/player.js';
import { Playlist } from '../play/playlist.js';
import { readNumber, readSpan } from '../range.js';

function readRange(options: { start?: string; end?: string; rate?: string }): Range | undefined {
  const span = readSpan(options);
  const isBackwards = /^-[\d.]+$/.test(options.rate ?? '');
  const speed = readNumber('rate', options.rate?.slice(Number(isBackwards)), 'a speed, such as 1.5 or -1') ?? 1;
  if (speed === 0) throw usageError('--rate cannot be 0');
  const rate = isBackwards ? -speed : speed;
  return span || rate !== 1 ? { start: 0, stop: undefined, ...span, rate } : undefined;
}

export const command = defineCommand({
  words: 'FILE|FOLDER|URL...',
  options: {
    quiet: { short: 'q', help: 'Show only warnings and errors' },
    start: { value: 'SECONDS', help: 'Begin here' },
    end: { value: 'SECONDS', help: 'Stop here' },
    rate: { value: 'SPEED', help: 'Play faster or slower, such as 1.5, or backwards, such as -1' },
    volume: { value: 'FACTOR', help: 'Play louder or quieter, such as 0.5' },
    subtitles: { value: 'FILE|URL', help: 'Show these, and not the ones in or beside the file' },
    'subtitle-encoding': { value: 'NAME', help: 'Read subtitles that are not Unicode as this, such as windows-1251' },
    'no-subtitles': { help: 'Begin with the subtitles off' },
    'no-deinterlace': { help: 'Show interlaced video as it is stored' },
    'audio-sink': { value: 'LINE', help: 'Send sound to these elements' },
    'video-sink': { value: 'LINE', help: 'Send pictures to these elements' },
    'install-missing': { help: 'Install with npm the plugin that a file needs' },
  },

  async run(words, { quiet = false, subtitles, ...options }) {
    const range = readRange(options);
    const installer = options['install-missing']
      ? new (await import('../npm-installer.js')).NpmInstaller(resolve(import.meta.dirname, '..'))
      : undefined;
    const runtime = await createRuntime({ installer });
    const player = await makePlayer(runtime, {
      audioSink: options['audio-sink'],
      videoSink: options['video-sink'],
      volume: readNumber('volume', options.volume, 'a factor from 0 to 10, such as 0.5') ?? 1,
      subtitles: !options['no-subtitles'],
      subtitleEncoding: options['subtitle-encoding'],
      deinterlace: !options['no-deinterlace'],
    });
    showWarnings(player);
    if (!quiet) showNews(player);
    const locations: (string | MediaError)[][] = [];
    for (const word of words) locations.push(await expand(runtime, word));
    if (subtitles !== undefined && locations.flat().length > 1) throw usageError('--subtitles goes with one file');
    const subtitlesFor = (location: string): string | undefined => subtitles ?? subtitlesBeside(location);
    await new Playlist(player, locations.flat(), { range, quiet, subtitlesFor }).run();
  },
});
