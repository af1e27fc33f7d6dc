// The median milliseconds from a camera's picture to its decoding and its display: `glass.js PROTOCOLS LATENCY`.
import { setTimeout as pause } from 'node:timers/promises';
import { createRuntime } from 'padlink';
import { median } from '../tables.js';

const [protocols, latency] = process.argv.slice(2);
const runtime = await createRuntime();
const camera = await runtime.launch(`videotestsrc name=lens is-live=true pattern=ball
  ! video/x-raw,format=I420,width=640,height=360,framerate=30/1
  ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=1 ! rtspserversink name=server port=0`);
// Each picture is known by its number, which is written into its top left corner in blocks of black and white.
const taken = [];
camera.get('lens').srcPads[0].addProbe({
  buffer(picture) {
    const bytes = picture.writable();
    for (let row = 0; row < 16; row++)
      for (let bit = 0; bit < 12; bit++)
        bytes.fill((taken.length >> bit) & 1 ? 235 : 16, row * 640 + bit * 16, row * 640 + bit * 16 + 16);
    taken.push(performance.now());
  },
});
const numberOf = ({ data }) =>
  Array.from({ length: 12 }, (_, bit) => Number(data[8 * 640 + bit * 16 + 8] > 128) << bit).reduce((a, b) => a + b);
const ageOf = (picture) => performance.now() - taken[numberOf(picture)];

async function watch(sync) {
  const viewer =
    await runtime.launch(`rtspsrc location=${camera.get('server').url} protocols=${protocols} latency=${latency}
    ! rtph264depay ! avdec_h264 ! appsink name=screen sync=${sync}`);
  const ages = [];
  await viewer.play();
  void pause(15_000).then(() => viewer.endStream());
  for await (const picture of viewer.get('screen')) ages.push(ageOf(picture));
  await viewer.dispose();
  return median(ages.slice(-100));
}

await camera.play();
console.log(JSON.stringify({ decoded: await watch(false), shown: await watch(true) }));
await camera.dispose();
