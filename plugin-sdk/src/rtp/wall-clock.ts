import { SECOND } from '@padlink/core';
import type { Structure } from '@padlink/core';
import { tickDistance } from './packet.js';

const NANOSECONDS = BigInt(SECOND);
/** How far each reference clock is ahead of Unix time, in seconds: NTP counts from 1900, and PTP has no leap seconds. */
const EPOCHS: Readonly<Partial<Record<string, bigint>>> = { ntp: 2_208_988_800n, ptp: 37n };

/** A timestamp, and what the sender's wall clock showed at it. */
export interface ClockPair {
  readonly timestamp: number;
  readonly wallTime: bigint;
}

export function wallTimeAt(pair: ClockPair, timestamp: number, rate: number): bigint {
  return pair.wallTime + BigInt(Math.round((tickDistance(pair.timestamp, timestamp) * SECOND) / rate));
}

/** The pair for the present, if a format says by RFC 7273 that its timestamps count the time of a reference clock. */
export function referencePair(format: Structure | undefined, rate: number, now: bigint): ClockPair | undefined {
  const epoch = EPOCHS[/^(ntp|ptp)=/.exec(format?.string('a-ts-refclk') ?? '')?.[1] ?? ''];
  const direct = /^direct(?:=(\d{1,20}))?\s*$/.exec(format?.string('a-mediaclk') ?? '');
  if (epoch === undefined || !direct) return undefined;
  const seconds = now / NANOSECONDS;
  const ticks = (seconds + epoch) * BigInt(Math.round(rate)) + BigInt(direct[1] ?? 0);
  return { timestamp: Number(BigInt.asUintN(32, ticks)), wallTime: seconds * NANOSECONDS };
}
