import { MediaError } from '@padlink/plugin-sdk';

const DAY = 86_400_000;

const padded = (value: number, length = 2, filler = '0'): string => String(value).padStart(length, filler);
const named = (options: Intl.DateTimeFormatOptions) => (date: Date) => date.toLocaleString('en-US', options);
const hourOfTwelve = (date: Date): number => date.getHours() % 12 || 12;

function dayOfYear(date: Date): number {
  const year = date.getFullYear();
  return (Date.UTC(year, date.getMonth(), date.getDate()) - Date.UTC(year, 0, 0)) / DAY;
}

function zoneOffset(date: Date): string {
  const minutes = Math.abs(date.getTimezoneOffset());
  return `${date.getTimezoneOffset() > 0 ? '-' : '+'}${padded(Math.floor(minutes / 60))}${padded(minutes % 60)}`;
}

/** What each letter stands for: a part of the date, or another format. */
const CONVERSIONS: Partial<Record<string, string | ((date: Date) => string | number)>> = {
  a: named({ weekday: 'short' }),
  A: named({ weekday: 'long' }),
  b: named({ month: 'short' }),
  B: named({ month: 'long' }),
  c: '%a %b %e %T %Y',
  d: (date) => padded(date.getDate()),
  D: '%m/%d/%y',
  e: (date) => padded(date.getDate(), 2, ' '),
  F: '%Y-%m-%d',
  h: '%b',
  H: (date) => padded(date.getHours()),
  I: (date) => padded(hourOfTwelve(date)),
  j: (date) => padded(dayOfYear(date), 3),
  k: (date) => padded(date.getHours(), 2, ' '),
  l: (date) => padded(hourOfTwelve(date), 2, ' '),
  m: (date) => padded(date.getMonth() + 1),
  M: (date) => padded(date.getMinutes()),
  n: '\n',
  p: (date) => (date.getHours() < 12 ? 'AM' : 'PM'),
  r: '%I:%M:%S %p',
  R: '%H:%M',
  s: (date) => Math.floor(date.getTime() / 1000),
  S: (date) => padded(date.getSeconds()),
  t: '\t',
  T: '%H:%M:%S',
  u: (date) => date.getDay() || 7,
  w: (date) => date.getDay(),
  x: '%D',
  X: '%T',
  y: (date) => padded(date.getFullYear() % 100),
  Y: (date) => date.getFullYear(),
  z: zoneOffset,
  Z: (date) => named({ day: 'numeric', timeZoneName: 'short' })(date).replace(/^\d+\W+/, ''),
  '%': () => '%',
};

/** A date in the local time zone, as C's `strftime` writes it in English. */
export function strftime(format: string, date: Date): string {
  return format.replace(/%(.?)/gsu, (whole, letter: string) => {
    const conversion = CONVERSIONS[letter];
    if (conversion) return typeof conversion === 'string' ? strftime(conversion, date) : String(conversion(date));
    const known = Object.keys(CONVERSIONS).map((each) => `%${each}`);
    throw new MediaError('property', `time-format has no ${JSON.stringify(whole)}; it has ${known.join(' ')}`);
  });
}
