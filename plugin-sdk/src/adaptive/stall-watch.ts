import { SECOND } from '@padlink/core';
import type { Element, Segment } from '@padlink/core';
import type { Loader } from './manifest.js';
import type { Schedule } from './schedule.js';

const INTERVAL = SECOND / 5;
/** How much must have arrived for playing to go on. */
const RESERVE = 3 * SECOND;

export interface StallHost {
  readonly element: Element;
  segment(): Segment;
  /** Those of the selected streams of sound and pictures. */
  schedules(): readonly Schedule[];
  /** The most that can be ahead of a player, in a live stream. */
  delay(): number | undefined;
}

/** Posts `buffering` from the moment at which the clock overtakes what has arrived, until there is some in hand. */
export async function watchStalls(host: StallHost, loader: Loader, signal: AbortSignal): Promise<never> {
  const { element } = host;
  let percent = 100;
  let played: { readonly segment: Segment; readonly time: number } | undefined;
  for (;;) {
    await loader.sleep(INTERVAL, signal);
    const { clock, baseTime, state } = element;
    const segment = host.segment();
    const isPlaying = state === 'playing' && clock !== undefined;
    if (isPlaying) played = { segment, time: clock.now() - baseTime };
    if (percent === 100 && !isPlaying) continue;
    const now = segment.start + ((played?.segment === segment ? played.time : 0) - segment.base) * segment.rate;
    const leads = host.schedules().map(({ arrived, isFull }) => (isFull ? Infinity : arrived - now));
    const lead = Math.min(...leads) / segment.rate;
    if (percent === 100 && lead >= 0) continue;
    const reserve = Math.min(RESERVE, (host.delay() ?? Infinity) / 2);
    const level = Math.max(0, Math.min(100, Math.floor((100 * lead) / reserve)));
    if (level !== percent) element.post({ type: 'buffering', percent: (percent = level) });
  }
}
