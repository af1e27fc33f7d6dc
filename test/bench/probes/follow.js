// Parses a live stream to its end, and notes the memory at each quarter of so many seconds: `follow.js URL SECONDS`.
import { createRuntime, SECOND } from 'padlink';

const [uri, length] = process.argv.slice(2);
const pipeline = await (
  await createRuntime()
).launch(
  `urisourcebin name=in uri=${uri} parse-streams=true ! video/x-h264 ! queue ! identity name=pictures ! fakesink
  in. ! audio/mpeg ! queue ! fakesink`,
);
const sizes = [];
let seconds = 0;
pipeline.get('pictures').srcPads[0].addProbe({
  buffer({ pts }) {
    seconds = Math.round(pts / SECOND);
    if (seconds >= ((sizes.length + 1) * length) / 4) sizes.push(Math.round(process.memoryUsage.rss() / 1e6));
  },
});
await pipeline.run({ strict: true });
console.log(JSON.stringify({ sizes, seconds }));
