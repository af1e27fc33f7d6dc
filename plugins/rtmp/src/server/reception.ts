import { MediaError } from '@padlink/plugin-sdk';
import type { Tag } from '../flv/tags.js';
import { textIn, type Amf } from '../protocol/amf.js';
import { LARGEST_MESSAGE } from '../protocol/chunks.js';
import { EVENT, type Command, type Conversation, type Link } from '../protocol/link.js';

/** A client that has not been let in gets little memory. */
const LARGEST_COMMAND = 64 * 1024;
const LONGEST_NAME = 4096;
const CHUNK_SIZE = 4096;
const STREAM_ID = 1;
/** Of enhanced RTMP: any codec is passed on. */
const CODECS = { videoFourCcInfoMap: { '*': 4 }, audioFourCcInfoMap: { '*': 4 } };

/** What a client asks to publish. */
export interface Request {
  readonly application: string;
  readonly key: string;
  readonly query: URLSearchParams;
}

/** Why a publisher is turned away, with the status that tells it. */
const REFUSALS = {
  busy: { code: 'NetStream.Publish.BadName', description: 'The stream is already publishing.' },
  denied: { code: 'NetStream.Publish.Denied', description: 'The application or the stream key is not accepted.' },
};
export type Refusal = keyof typeof REFUSALS;

export interface ReceptionEvents {
  /** To be answered with `accept` or `refuse`. */
  asked(request: Request): void;
  tag(tag: Tag): void;
  /** The client has ended its stream, or has been turned away. */
  left(): void;
}

function splitQuery(text: string): [path: string, query: string] {
  const [, path, query] = /^([^?]*)\??(.*)$/s.exec(text)!;
  return [path, query];
}

function requestOf(connection: Amf, name: string): Request {
  const app = textIn(connection, 'app');
  const tcUrl = textIn(connection, 'tcUrl');
  if ([app, tcUrl, name].some(({ length }) => length > LONGEST_NAME))
    throw new MediaError('corrupt', `a name has more than ${LONGEST_NAME} characters`);
  const [[key, own], [application, ofApp], [, ofUrl]] = [name, app, tcUrl].map(splitQuery);
  const query = new URLSearchParams(own);
  for (const [field, value] of new URLSearchParams(`${ofApp}&${ofUrl}`)) if (!query.has(field)) query.set(field, value);
  return { application: application.split('/').filter(Boolean).join('/'), key, query };
}

/** A server's side of the commands, for one client that may publish one stream. */
export class Reception implements Conversation {
  /** The command object of `connect`. */
  #connection: Amf;
  /** The message stream on which the client has asked to publish. */
  #stream: number | undefined;

  constructor(
    private readonly link: Link,
    private readonly events: ReceptionEvents,
  ) {
    link.limitMessages(LARGEST_COMMAND);
  }

  accept(): void {
    this.link.limitMessages(LARGEST_MESSAGE);
    this.link.sendEvent(EVENT.streamBegin, this.#stream!);
    this.#tell(this.#stream!, 'status', { code: 'NetStream.Publish.Start', description: 'Publishing.' });
  }

  refuse(refusal: Refusal): void {
    this.#tell(this.#stream!, 'error', REFUSALS[refusal]);
  }

  tag(tag: Tag): void {
    if (this.#stream !== undefined) this.events.tag(tag);
  }

  command({ name, transaction, stream, values: [object, argument] }: Command): void {
    if (name === 'connect') return this.#connect(transaction, object);
    if (this.#connection === undefined) throw new MediaError('corrupt', 'its first command is not connect');
    switch (name) {
      case 'createStream':
        return this.link.sendCommand(0, '_result', transaction, null, STREAM_ID);
      case 'releaseStream':
        return transaction > 0 ? this.link.sendCommand(0, '_result', transaction, null) : undefined;
      case 'FCPublish':
        return this.link.sendCommand(0, 'onFCPublish', 0, null, { code: 'NetStream.Publish.Start', description: '' });
      case 'publish':
        // That is how Flash Player and Wirecast stop.
        if (argument === false || argument === null) return this.#stop();
        if (this.#stream !== undefined) throw new MediaError('unsupported', 'it publishes twice on one connection');
        this.#stream = stream;
        return this.events.asked(requestOf(this.#connection, typeof argument === 'string' ? argument : ''));
      case 'play':
        this.#tell(stream, 'error', {
          code: 'NetStream.Play.Failed',
          description: 'This server only takes publishers.',
        });
        return this.events.left();
      case 'FCUnpublish':
      case 'closeStream':
      case 'deleteStream':
        return this.#stop();
    }
  }

  /** Some encoders begin by clearing what an earlier connection may have left. */
  #stop(): void {
    if (this.#stream !== undefined) this.events.left();
  }

  #connect(transaction: number, connection: Amf): void {
    this.#connection = connection ?? null;
    this.link.sendWindow();
    this.link.sendChunkSize(CHUNK_SIZE);
    const status = {
      level: 'status',
      code: 'NetConnection.Connect.Success',
      description: 'Connected.',
      objectEncoding: 0,
    };
    // Encoders look for a version of Adobe's server.
    this.link.sendCommand(0, '_result', transaction, { fmsVer: 'FMS/3,0,1,123', capabilities: 31, ...CODECS }, status);
  }

  #tell(stream: number, level: string, status: { code: string; description: string }): void {
    this.link.sendCommand(stream, 'onStatus', 0, null, { level, ...status });
  }
}
