import { join } from 'node:path';
import t from 'tap';
import { padlink, SAMPLE } from '../../../test/support/command.js';

// Detection would read these bytes as "Привет".
const folder = t.testdir({ 'a.srt': Buffer.from('00:00:00,000 --> 00:00:00,100\n\xcf\xf0\xe8\xe2\xe5\xf2', 'latin1') });
const play = (...words) =>
  padlink(['play', '--end', '0.2', '--audio-sink', 'fakesink', '--video-sink', 'fakesink', ...words]);

t.test('the encoding that is named is the one that subtitles are read in', async (t) => {
  const subtitles = join(folder, 'a.srt');
  const { stderr } = await play('--subtitle-encoding', 'windows-1253', '--subtitles', subtitles, SAMPLE);
  t.match(stderr, 'Οπθβες');
  t.notMatch(stderr, 'valid UTF-8');
  t.match((await play('--subtitle-encoding', 'windows-1253', subtitles)).stderr, 'Οπθβες', 'also on their own');
});

t.test('a name that is no encoding is refused', async (t) => {
  const { code, stderr } = await play('--subtitle-encoding', 'klingon', SAMPLE);
  t.equal(code, 1);
  t.match(stderr, /error: .*"klingon", which is not an encoding/);
});
