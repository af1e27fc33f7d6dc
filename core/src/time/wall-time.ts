const SECOND = 1_000_000_000n;

/** From 1900, where NTP counts from, to 1970. */
const NTP_EPOCH = 2_208_988_800n * SECOND;

/** NTP's 32 bits of seconds run out in 2036, and begin again. */
const NTP_ERA = 1n << 64n;

/**
 * Wall-clock time is a `bigint` of nanoseconds since 1970, UTC, because a `number` of them is exact for only 104 days.
 * The difference of two, as a `Number`, is an ordinary time.
 */
export const WallTime = {
  /** The time of a date. */
  fromDate: (date: Date): bigint => BigInt(date.getTime()) * 1_000_000n,

  /** The date of a time, to the millisecond. */
  toDate: (time: bigint): Date => new Date(Number(time / 1_000_000n)),

  /** The time of a 64-bit NTP timestamp, as RTCP carries it, taken to lie between 1968 and 2104. */
  fromNtp(timestamp: bigint): bigint {
    const since1900 = timestamp < NTP_ERA / 2n ? timestamp + NTP_ERA : timestamp;
    return ((since1900 * SECOND + (1n << 31n)) >> 32n) - NTP_EPOCH;
  },

  /** The 64-bit NTP timestamp of a time. */
  toNtp: (time: bigint): bigint => BigInt.asUintN(64, (((time + NTP_EPOCH) << 32n) + SECOND / 2n) / SECOND),
} as const;
