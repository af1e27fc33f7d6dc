// Does one job: `everyday.js convert|frames FILE ARGUMENTS`, with the further arguments as a JSON list.
import { convert, frames } from 'padlink/jobs';

const [job, file, json] = process.argv.slice(2);
const [first, options] = JSON.parse(json);

if (job === 'convert') await convert(file, first, { ...options, overwrite: true });
else {
  let count = 0;
  for await (const { data } of frames(file, first)) count += Math.sign(data.length);
  console.log(JSON.stringify({ frames: count }));
}
