// The upload service in docs/examples.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { probe } from 'padlink/jobs';
import t from 'tap';
import { ROOT } from './support/command.js';
import { launch, tone } from './support/muxing.js';

const SERVER = join(ROOT, 'docs/examples/uploads/server.js');
const folder = t.testdir({ site: {} });
const site = join(folder, 'site');
const child = spawn(process.execPath, [SERVER, site, '0'], { stdio: ['ignore', 'pipe', 'inherit'] });
t.teardown(() => child.kill());
const url = String(await once(child.stdout, 'data')).trim();

async function upload(body) {
  const response = await fetch(url, { method: 'POST', body });
  return { status: response.status, ...(await response.json()) };
}

t.test('a turned film gets a ladder, a poster, a sprite and a teaser', async (t) => {
  const film = join(folder, 'film.mov');
  await launch(`qtmux name=m ! filesink location="${film}" ${tone(20)} ! avenc_aac ! m.
    videotestsrc num-buffers=8 ! video/x-raw,format=I420,width=400,height=100,framerate=10/1
    ! taginject tags=image-orientation=rotate-90 ! x264enc speed-preset=ultrafast ! m.`);
  const { id, levels, ...reply } = await upload(readFileSync(film));
  t.same(reply, { status: 201, duration: 0.8, heights: [720, 360], lost: [] });
  t.same(levels.map(Math.round), [1]);
  const shapeOf = async (name) => {
    const { video, audio } = await probe(join(site, id, name));
    return `${video[0].codec} ${video[0].width}x${video[0].height} ${audio[0]?.codec ?? 'silent'}`;
  };
  t.same(await Promise.all(['720.mp4', '360.mp4', 'teaser.mp4', 'teaser.gif', 'poster.jpg'].map(shapeOf)), [
    'h264 100x400 aac',
    'h264 90x360 aac',
    'h264 90x360 aac',
    'gif 240x960 silent',
    'mjpeg 640x2560 silent',
  ]);
  t.match(readFileSync(join(site, id, 'sprite.vtt'), 'utf8'), /sprite\.jpg#xywh=0,0,160,640/);
});

t.test('what is no film is refused, and leaves nothing', async (t) => {
  const before = readdirSync(site);
  t.match(await upload('Dear all,'), { status: 422, error: /upload/ });
  t.same(readdirSync(site), before);
});

t.ok(readFileSync(SERVER, 'utf8').split('\n').length < 80, 'it has under 80 lines');
