import { MediaError } from '../support/errors.js';
import type { Logger } from '../support/logger.js';
import { shorten, suggestion } from '../support/text.js';

/** Something that can be measured while a pipeline runs. `ElementStats` says what each gives. */
export type TracerName = 'latency' | 'proctime' | 'leaks' | 'queues';

const NAMES: readonly TracerName[] = ['latency', 'proctime', 'leaks', 'queues'];

export function tracerNames(given: readonly string[]): TracerName[] {
  const names = given.map((name) => name.trim()).filter(Boolean);
  const unknown = names.find((name) => !NAMES.includes(name as TracerName));
  if (unknown === undefined) return NAMES.filter((name) => names.includes(name));
  const help = suggestion(unknown, NAMES) || `; there are ${NAMES.join(', ')}`;
  throw new MediaError('settings', `there is no tracer named "${shorten(unknown, 60)}"${help}`);
}

/** Whether a category of the log is on that is written from the trace points. */
export function wantsLogs(logger: Logger): boolean {
  return ['negotiation', 'seek'].some((category) => logger.category(category).info !== undefined);
}
