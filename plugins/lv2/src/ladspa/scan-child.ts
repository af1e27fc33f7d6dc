// Loads each library that it is given, and reports its effects before it touches the next.
import { describe, type Found } from './library.js';

const koffi = await import('koffi');
const report = (message: Found[] | 'ready'): Promise<unknown> => new Promise((sent) => process.send!(message, sent));

function effectsOf(file: string): Found[] {
  try {
    return describe(koffi, file);
  } catch {
    return [];
  }
}

await report('ready');
for (const file of process.argv.slice(2)) await report(effectsOf(file));
// A library's destructors may hang too.
process.kill(process.pid, 'SIGKILL');
