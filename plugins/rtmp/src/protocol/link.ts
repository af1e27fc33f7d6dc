import { MediaError } from '@padlink/plugin-sdk';
import { AUDIO, DATA, splitAggregate, VIDEO, type Tag } from '../flv/tags.js';
import { beginsWith, readAmf, writeAmf, type Amf } from './amf.js';
import { ChunkReader, FIRST_CHUNK_SIZE, writeChunks, type Message } from './chunks.js';
import { Handshake, type Role } from './handshake.js';

const TYPE = {
  chunkSize: 1,
  abort: 2,
  acknowledgement: 3,
  event: 4,
  window: 5,
  bandwidth: 6,
  amf3Data: 15,
  amf3Command: 17,
  command: 20,
  aggregate: 22,
} as const;
export const EVENT = { streamBegin: 0, bufferLength: 3, ping: 6, pong: 7 } as const;
/** The chunk stream of each type of message. */
const LANES: Readonly<Partial<Record<number, number>>> = { [TYPE.command]: 3, [AUDIO]: 4, [DATA]: 5, [VIDEO]: 6 };
const CONTROL_LANE = 2;
/** The bytes after which a server asks for an acknowledgement. */
const WINDOW = 2_500_000;
const DYNAMIC_LIMIT = 2;
/** A publisher puts this before data that the server is to keep for those who join later. */
const SET_DATA_FRAME = writeAmf('@setDataFrame');

export interface Command {
  readonly name: string;
  readonly transaction: number;
  readonly stream: number;
  /** From the command object on. */
  readonly values: readonly Amf[];
}

/** One side of the commands on a link. */
export interface Conversation {
  /** Called when the handshake is over. */
  begin?(): void;
  command(command: Command): void;
  tag(tag: Tag): void;
}

function words(...values: readonly number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, i) => bytes.writeUInt32BE(value >>> 0, 4 * i));
  return bytes;
}

function wordIn({ data }: Message, at = 0): number {
  if (data.length < at + 4) throw new MediaError('corrupt', 'a control message is too short');
  return data.readUInt32BE(at);
}

/** RTMP below its commands: the handshake, chunks, acknowledgements and pings. It throws at what it cannot read. */
export class Link {
  readonly #reader = new ChunkReader();
  #handshake: Handshake | undefined;
  #chunkSize = FIRST_CHUNK_SIZE;
  /** A peer gets none unless it asks: one that has closed would answer with a reset, and drop what it has yet to send. */
  #window = Infinity;
  #received = 0;
  #acknowledged = 0;

  constructor(
    role: Role,
    private readonly write: (bytes: Buffer) => void,
  ) {
    this.#handshake = new Handshake(role, write);
  }

  /** Sets the most bytes of a message that it takes. */
  limitMessages(bytes: number): void {
    this.#reader.largestMessage = bytes;
  }

  read(bytes: Buffer, conversation: Conversation): void {
    this.#received += bytes.length;
    const chunks = this.#handshake ? this.#handshake.read(bytes) : bytes;
    if (!chunks) return;
    if (this.#handshake) conversation.begin?.();
    this.#handshake = undefined;
    for (const message of this.#reader.read(chunks)) this.#follow(message, conversation);
    if (this.#received - this.#acknowledged < this.#window) return;
    this.#acknowledged = this.#received;
    this.#control(TYPE.acknowledgement, words(this.#received));
  }

  sendCommand(stream: number, name: string, transaction: number, ...values: readonly Amf[]): void {
    this.#send({ type: TYPE.command, time: 0, stream, data: writeAmf(name, transaction, ...values) });
  }

  /** With `isKept`, data is for the server to keep. */
  sendTag(stream: number, { type, time, data }: Tag, isKept: boolean): void {
    this.#send({ type, time, stream, data: isKept && type === DATA ? Buffer.concat([SET_DATA_FRAME, data]) : data });
  }

  sendEvent(event: number, ...values: readonly number[]): void {
    this.#control(TYPE.event, Buffer.concat([Buffer.of(0, event), words(...values)]));
  }

  sendChunkSize(size: number): void {
    this.#control(TYPE.chunkSize, words(size));
    this.#chunkSize = size;
  }

  /** As a server does before it answers `connect`. */
  sendWindow(): void {
    this.#control(TYPE.window, words(WINDOW));
    this.#control(TYPE.bandwidth, Buffer.concat([words(WINDOW), Buffer.of(DYNAMIC_LIMIT)]));
  }

  #control(type: number, data: Buffer): void {
    this.#send({ type, time: 0, stream: 0, data });
  }

  #send(message: Message): void {
    this.write(writeChunks(message, LANES[message.type] ?? CONTROL_LANE, this.#chunkSize));
  }

  #follow(message: Message, conversation: Conversation): void {
    const { type, time, stream, data } = message;
    // The messages of AMF3 hold AMF0 after a byte of zero.
    const amf0 = (): Buffer => (type === TYPE.command || data[0] !== 0 ? data : data.subarray(1));
    switch (type) {
      case AUDIO:
      case VIDEO:
        // Servers send empty ones to mark a start.
        return data.length > 0 ? conversation.tag({ type, time, data }) : undefined;
      case DATA:
      case TYPE.amf3Data: {
        const values = amf0();
        const start = beginsWith(values, SET_DATA_FRAME) ? SET_DATA_FRAME.length : 0;
        return conversation.tag({ type: DATA, time, data: values.subarray(start) });
      }
      case TYPE.aggregate:
        for (const tag of splitAggregate(data, time)) this.#follow({ ...tag, stream }, conversation);
        return;
      case TYPE.command:
      case TYPE.amf3Command: {
        const [name, transaction, ...values] = readAmf(amf0());
        if (typeof name !== 'string') throw new MediaError('corrupt', 'a command has no name');
        return conversation.command({
          name,
          transaction: typeof transaction === 'number' ? transaction : 0,
          stream,
          values,
        });
      }
      default:
        return this.#obey(message);
    }
  }

  #obey(message: Message): void {
    const { type, data } = message;
    if (type === TYPE.abort) this.#reader.abort(wordIn(message));
    if (type === TYPE.event && data[0] === 0 && data[1] === EVENT.ping) this.sendEvent(EVENT.pong, wordIn(message, 2));
    // A sender may stop at its window, so it is told in good time.
    if (type === TYPE.window) this.#window = Math.max(1, wordIn(message) / 2);
    if (type !== TYPE.chunkSize) return;
    const size = wordIn(message) & 0x7fffffff;
    if (size === 0) throw new MediaError('corrupt', 'it sets a chunk size of 0');
    this.#reader.chunkSize = size;
  }
}
