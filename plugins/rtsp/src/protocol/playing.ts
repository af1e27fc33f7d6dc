import { SECOND } from '@padlink/plugin-sdk';
import { parametersOf } from './transport.js';

/** A part of stored media, in nanoseconds. A live stream has no `start` or no `stop`. */
export interface Range {
  readonly start?: number;
  readonly stop?: number;
}

/** Where the packets of one track begin after a `PLAY`. */
export interface RtpInfo {
  readonly url: string;
  readonly sequenceNumber?: number;
  readonly timestamp?: number;
}

function timeOf(text: string): number | undefined {
  if (!/^(\d{1,6}:\d\d?:)?\d{1,7}(\.\d*)?$/.test(text)) return undefined;
  return Math.round(text.split(':').reduce((sum, part) => sum * 60 + Number(part), 0) * SECOND);
}

/** Reads a `Range` header or attribute in normal play time. */
export function readRange(text = ''): Range {
  const [, start = '', stop = ''] = /npt\s*[=:]\s*([\w:.]*)\s*-\s*([\d:.]*)/i.exec(text) ?? [];
  return { start: timeOf(start), stop: timeOf(stop) };
}

export function writeRange({ start, stop }: Range): string {
  const [from, to] = [start, stop].map((time) => time === undefined || String(Number((time / SECOND).toFixed(6))));
  return `npt=${from === true ? 'now' : from}-${to === true ? '' : to}`;
}

export function readRtpInfo(header = ''): RtpInfo[] {
  const count = (text = '', bits: number): number | undefined =>
    /^-?\d{1,20}$/.test(text) ? Number(BigInt.asUintN(bits, BigInt(text))) : undefined;
  return header.split(/,\s*(?=url=)/i).flatMap((entry) => {
    const parameters = parametersOf(entry);
    const url = parameters.get('url');
    const [sequenceNumber, timestamp] = Object.entries({ seq: 16, rtptime: 32 }).map(([name, bits]) =>
      count(parameters.get(name), bits),
    );
    return url === undefined ? [] : { url, sequenceNumber, timestamp };
  });
}

export function writeRtpInfo(entries: readonly RtpInfo[]): string | undefined {
  const known = entries.filter(({ timestamp }) => timestamp !== undefined);
  return (
    known.map((each) => `url=${each.url};seq=${each.sequenceNumber};rtptime=${each.timestamp}`).join(',') || undefined
  );
}
