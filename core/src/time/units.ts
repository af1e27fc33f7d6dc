/** One millisecond. All times are numbers of nanoseconds. */
export const MILLISECOND = 1e6;
/** One second. All times are numbers of nanoseconds. */
export const SECOND = 1e9;

/** A time as the delay of one of Node's timers, which would fire at once for more than 24 days. */
export function timerDelay(time: number): number {
  return Math.min(time / MILLISECOND, 2 ** 31 - 1);
}

/** A time as `1:02:03.456`, with `digits` decimals; an unknown one as `-:--:--`. */
export function formatTime(time: number | undefined, digits = 3): string {
  if (time === undefined) return '-:--:--';
  const whole = Math.floor(Math.abs(time) / SECOND);
  const pad = (value: number, length = 2): string => String(Math.floor(value)).padStart(length, '0');
  const decimals = digits > 0 ? `.${pad(Math.abs(time) % SECOND, 9).slice(0, digits)}` : '';
  return `${time < 0 ? '-' : ''}${Math.floor(whole / 3600)}:${pad((whole / 60) % 60)}:${pad(whole % 60)}${decimals}`;
}
