import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import t from 'tap';
import { ramp, TRACKS, wav } from '../../plugins/playback/test/support.js';
import { padlink, ROOT, run } from '../../test/support/command.js';

const cwd = t.testdir({
  album: {
    '10 ten.wav': wav(ramp(1, 2000, 3000)),
    '2 two': wav(ramp(1, 0, 2000)),
    'cover.jpg': readFileSync(join(ROOT, 'plugins/libav/test/fixtures/still.jpg')),
    'album.m3u': '#EXTM3U\n2 two\n',
    'notes.txt': 'Recorded at home.',
    '.hidden.wav': wav([7]),
    extra: { 'bonus.wav': wav(ramp(1, 3000, 3500)) },
  },
  'film.mkv': readFileSync(TRACKS),
  'talk.wav': wav(ramp(0, 0, 8000)),
  'talk.de.srt': Buffer.from('1\r\n00:00:00,500 --> 00:00:01,000\r\nGrüße \x1b[2J\r\nzwei\r\n', 'latin1'),
  'other.vtt': 'WEBVTT\n\n00:00.500 --> 00:01.000\nOther\n',
  'hour.wav': wav(Array(3600 * 100).fill(0), 100),
});
const play = (...args) => padlink(['play', '--audio-sink', 'fdsink', '--video-sink', 'fakesink', ...args], { cwd });
const samplesOf = ({ bytes }) => [...new Int16Array(Uint8Array.from(bytes).buffer)];

t.test('a folder plays its media in the order of their names, with nothing between', async (t) => {
  const played = await play('album', '--volume', '2');
  t.same([played.code, samplesOf(played)], [0, ramp(2, 0, 3500)]);
  t.same(played.stderr.match(/(?<=^Playing ).*/gm), ['album/2 two', 'album/10 ten.wav', 'album/extra/bonus.wav']);
});

t.test('subtitles are shown as text: those in the file, beside it, or named', async (t) => {
  const shown = async (...args) => (await play(...args)).stderr.match(/(?<=^ {4}).*/gm);
  const results = await Promise.all([
    shown('film.mkv', 'talk.wav', 'album/2 two'),
    shown('film.mkv', '--subtitles', 'other.vtt'),
    shown('film.mkv', '--no-subtitles'),
  ]);
  t.match(results[0].join('|'), /^One\|Two\|Three\|Grüße (\\x1b)?\[2J\|zwei$/);
  t.same(results.slice(1), [['Other'], null]);
});

t.test('playback waits for a slow server, and loses nothing', async (t) => {
  const body = wav(ramp(1, 0, 30_000));
  const server = createServer((_, response) => {
    const send = (at) =>
      at < body.length
        ? response.write(body.subarray(at, at + 5000), () => setImmediate(send, at + 5000))
        : response.end();
    send(0);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  t.teardown(() => server.close());
  const played = await play(`http://127.0.0.1:${server.address().port}/a b#.wav`, 'album/10 ten.wav');
  t.same([played.code, samplesOf(played)], [0, [...ramp(1, 0, 30_000), ...ramp(1, 2000, 3000)]]);
});

/** Plays in a terminal, and types each key once the output shows the text before it. */
async function typing(files, steps) {
  const command = `stty -g; "$NODE" "$PADLINK" play --video-sink 'fakesink sync=true' ${files}; echo "exit $?"; stty -g`;
  const env = { NODE: process.execPath, PADLINK: join(ROOT, 'cli/bin/padlink.js'), SHELL: '/bin/sh', NO_COLOR: '1' };
  let unread = '';
  const started = (child) =>
    child.stdout.on('data', (chunk) => {
      unread += chunk;
      if (!steps[0]?.[0].test(unread)) return;
      unread = '';
      child.stdin.write(steps.shift()[1]);
    });
  const silent = { SDL_AUDIODRIVER: 'none', ALSA_CONFIG_PATH: '/dev/null' };
  const { stdout } = await run('script', ['-qec', `trap : INT; ${command}`, '/dev/null'], {
    cwd,
    env: { ...env, ...silent },
    started,
  });
  const lines = stdout.trim().split(/\r?\n/);
  return { left: steps.length, exit: /exit (\d+)/.exec(stdout)?.[1], restored: lines[0] === lines.at(-1) };
}

const PLAYING = /\d\.\d \/ 1:00:00/;

t.test('keys work in a terminal, which is restored', { skip: process.platform !== 'linux' }, async (t) => {
  const steps = [
    [PLAYING, ' '],
    [/paused/, '\x1b[A'],
    [/0:01:\d\d.*paused/, '+'],
    [/1\.25x/, '9'],
    [/volume 90%/, 'm'],
    [/muted/, 'n'],
    [/Playing film\.mkv[^]*fra\r\n/, 'a'],
    [/audio: ALAC.*mono\r\n/, 's'],
    [/text: [^\r]*fra\r\n/, 'q'],
  ];
  const interrupted = [[PLAYING, '\x03']];
  t.same(await Promise.all([typing('hour.wav film.mkv hour.wav', steps), typing('hour.wav', interrupted)]), [
    { left: 0, exit: '0', restored: true },
    { left: 0, exit: '130', restored: true },
  ]);
});

t.test(
  'the speed holds after a file that fails, and with --start',
  { skip: process.platform !== 'linux' },
  async (t) => {
    for (const files of ['hour.wav absent.wav ./hour.wav', '--start 5 hour.wav ./hour.wav']) {
      const steps = [
        [PLAYING, '+'],
        [/1\.25x/, 'n'],
        [/Playing \.\/hour\.wav[^]*1\.25x/, 'q'],
      ];
      t.equal((await typing(files, steps)).left, 0, files);
    }
  },
);
