// What an element and the process of its connection say to each other. Secrets travel only this way.
import type { Endpoint } from '@padlink/plugin-sdk/net';

/** The most bytes in a message: seven packets of MPEG-TS. */
export const PAYLOAD_SIZE = 1316;

/** The first message to the process. Hosts are addresses, and times are milliseconds. */
export interface Setup {
  readonly sends: boolean;
  readonly local: Endpoint;
  /** Whom to call. Without it, the process listens. */
  readonly remote: Endpoint | undefined;
  readonly latency: number;
  readonly timeout: number;
  readonly passphrase: string;
  readonly keyLength: number;
  readonly streamId: string;
}

/** The later ones: bytes to send, or the end of them. */
export type Order = Buffer | 'end';

/** Why a connection is over, or never began. A number is SRT's reason for a rejection. */
export type Ending =
  'goodbye' | 'silence' | 'no-listener' | 'no-answer' | 'bad-answer' | 'port-taken' | 'broken' | number;

/** What the process says. `arrival` is on the clock of `process.hrtime`, which all processes share. */
export type Report =
  | { readonly type: 'listening'; readonly port: number }
  | { readonly type: 'refused'; readonly caller: Endpoint; readonly reason: number }
  | { readonly type: 'connected'; readonly latency: number }
  | { readonly type: 'received'; readonly bytes: Buffer; readonly sizes: number[]; readonly arrival: bigint }
  | { readonly type: 'lost'; readonly packets: number }
  | { readonly type: 'sent'; readonly bytes: number }
  | { readonly type: 'delivered' }
  | { readonly type: 'over'; readonly ending: Ending; readonly detail?: string };

/** The reasons for a rejection that padlink gives itself, or acts on. */
export const REJECTION = { streamId: 1403, busy: 5, wrongPassphrase: 10, onePassphrase: 11 } as const;

/** A value as it goes in FFmpeg's URL, where it may have 511 bytes. So only what must be is escaped. */
export const escaped = (value: string | number): string => `${value}`.replace(/[%&+]/g, encodeURIComponent);
