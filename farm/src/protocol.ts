// What is stored in Redis. A change that an older worker would misread needs a new FORMAT.
import { dirname, join } from 'node:path';
import { MediaError, type ErrorCode } from '@padlink/core';
import type { ConvertOptions, OutputResult } from '@padlink/jobs';

export const FORMAT = 1;
export const QUEUE = 'padlink';

/** One conversion. Its paths are absolute, and its options are plain data. */
export interface Order {
  readonly id: string;
  readonly input: string;
  readonly output: string;
  readonly options: ConvertOptions;
  readonly pieceDuration: number;
}

/** A stretch of the pictures, in nanoseconds of the output. The first has no `from`, and the last no `to`. */
export interface Piece {
  /** Where decoding begins, so that filters have seen what comes before the piece. */
  readonly lead: number;
  readonly from?: number;
  readonly to?: number;
}

/** A picture as the encoder is given it. */
export interface Mark {
  readonly time: number;
  readonly digest: string;
}

/** A `MediaError` as plain data. */
export interface Fault extends Pick<MediaError, 'message' | 'details' | 'element'> {
  readonly code: ErrorCode;
}

/** A piece that has been encoded. */
export interface Encoded {
  /** The name of its packets' file in the order's folder, and how many that holds. */
  readonly file: string;
  readonly packets: number;
  readonly caps?: string;
  /** Its first picture, and the one that follows its last. */
  readonly first?: Mark;
  readonly next?: Mark;
  readonly warnings: readonly Fault[];
}

/** An output that lies whole in the order's folder. */
export interface Finished {
  readonly file: string;
  readonly contents: OutputResult;
  readonly warnings: readonly Fault[];
  readonly pipeline: string;
}

/** Why an order is to be converted whole. */
export interface Unsplit {
  readonly unsplit: string;
}

/** How an order is split. */
export interface Split {
  readonly pieces: readonly Piece[];
  /** Where the last picture begins. */
  readonly end: number;
}

/** What one worker does at a time. */
export type Step =
  | { readonly kind: 'plan' }
  | { readonly kind: 'piece'; readonly piece: Piece; readonly end: number }
  | { readonly kind: 'join'; readonly pieces: readonly Encoded[] }
  | { readonly kind: 'whole' };

/** What each step gives. */
export interface Outcomes {
  readonly plan: Split | Unsplit | Finished;
  readonly piece: Encoded;
  readonly join: Finished | Unsplit;
  readonly whole: Finished;
}

/** The data of a BullMQ job. */
export interface Task {
  readonly format: number;
  readonly order: Order;
  readonly step: Step;
}

/** The progress of a BullMQ job: how much of it is done, and the seconds of the output if it knows them. */
export interface TaskProgress {
  share: number;
  duration?: number;
}

/** The value that a BullMQ job returns. */
export type Answer = { readonly outcome: Outcomes[Step['kind']] } | { readonly fault: Fault };

/** Holds all that workers write. It lies beside the output, so that a rename gives that its name. */
export function folderOf({ id, output }: Order): string {
  return join(dirname(output), `.padlink-farm-${encodeURIComponent(id)}`);
}

/** A key that exists for as long as somebody waits for an order. */
export function wantedKeyOf({ id }: Order): string {
  return `${QUEUE}:wanted:${id}`;
}

export function faultOf({ code, message, details, element }: MediaError): Fault {
  // JSON has no `undefined`, and a `fact` of that value says that nothing is lost.
  const plain = JSON.stringify(details, (name, value: unknown) =>
    typeof value === 'bigint' ? String(value) : name === 'fact' ? (value ?? null) : value,
  );
  return { code, message, element, details: JSON.parse(plain) as Fault['details'] };
}

export function errorOf({ code, message, details, element }: Fault): MediaError {
  const restored = details.fact === null ? { ...details, fact: undefined } : details;
  return Object.assign(new MediaError(code, message, { details: restored }), { element });
}
