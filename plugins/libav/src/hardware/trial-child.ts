// Prints the name of each element of one API that works on this machine, as soon as that is known.
import { writeSync } from 'node:fs';
import { Cards } from './card.js';
import { ROWS } from './table.js';

const rows = ROWS.filter(({ api }) => api.name === process.argv[2]);
const card = new Cards().open(rows[0].api);
for (const row of rows) {
  try {
    await row.trial(card);
    writeSync(1, `${row.name}\n`);
  } catch {
    // The card lacks it.
  }
}
// Closing a card takes as long as opening it.
process.kill(process.pid, 'SIGKILL');
