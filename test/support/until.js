import { setTimeout as pause } from 'node:timers/promises';

/** Asks again and again until there is an answer, and resolves with that. */
export async function until(ask) {
  for (;;) {
    const answer = await ask();
    if (answer) return answer;
    await pause(10);
  }
}
