// Runs copies of a launch line in one process, a number of them at a time.
import { createRuntime } from 'padlink';

const [line, copies, lanes] = process.argv.slice(2);
const padlink = await createRuntime();
let left = Number(copies);

async function lane() {
  while (left-- > 0) await (await padlink.launch(line)).run();
}

await Promise.all(Array.from({ length: Number(lanes) }, lane));
