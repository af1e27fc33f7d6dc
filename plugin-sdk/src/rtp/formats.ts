import type { Structure } from '@padlink/core';

/** The payload types of RFC 3551 that need no description, as `rtpmap` would give them. */
export const STATIC_FORMATS: Readonly<Partial<Record<number, string>>> = {
  0: 'PCMU/8000',
  3: 'GSM/8000',
  4: 'G723/8000',
  8: 'PCMA/8000',
  9: 'G722/8000',
  10: 'L16/44100/2',
  11: 'L16/44100/1',
  13: 'CN/8000',
  14: 'MPA/90000',
  18: 'G729/8000',
  26: 'JPEG/90000',
  31: 'H261/90000',
  32: 'MPV/90000',
  33: 'MP2T/90000',
  34: 'H263/90000',
};

/** The ticks in a second of a format, or else of a static payload type. */
export function clockRateOf(format: Structure | undefined, payloadType?: number): number | undefined {
  const rate = format?.get('clock-rate') ?? STATIC_FORMATS[payloadType ?? -1]?.split('/')[1];
  return Number(rate) > 0 ? Number(rate) : undefined;
}
