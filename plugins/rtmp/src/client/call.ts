import { MediaError } from '@padlink/plugin-sdk';
import { DATA, type Tag } from '../flv/tags.js';
import { beginsWith, textIn, writeAmf, type Amf } from '../protocol/amf.js';
import { EVENT, type Command, type Conversation, type Link } from '../protocol/link.js';
import { quoted } from '../secrets.js';
import { applicationUrl, type Address, type Login } from './address.js';
import { loginQuery } from './login.js';

const TRANSACTION = { connect: 1, release: 2, announce: 3, create: 4 } as const;
/** The codecs of enhanced RTMP. */
const FOUR_CC_LIST = ['av01', 'vp09', 'hvc1', 'avc1', 'Opus', 'fLaC', 'ac-3', 'ec-3', 'mp4a', '.mp3'];
/** What Flash Player says of itself, without which some servers leave codecs out. */
const PLAYER = { fpad: false, capabilities: 15, audioCodecs: 4071, videoCodecs: 252, videoFunction: 1 };
/** In the place of a start: a live stream, or else a recording from its beginning. */
const LIVE_OR_RECORDED = -2000;
const BUFFER_MS = 3000;
const PLAY_STATUS = writeAmf('onPlayStatus');
/** Data that is meant for a player, and is no part of the stream. */
const NOTICES = [PLAY_STATUS, writeAmf('onStatus'), writeAmf('|RtmpSampleAccess')];
/** The code of the error for each kind of refusal. The first that fits counts. */
const REFUSALS: readonly (readonly [RegExp, MediaError['code']])[] = [
  [/already|in use/i, 'busy'],
  [/NotFound|InvalidApp/, 'not-found'],
  [/Denied|Unauthori[sz]ed|auth\w* ?fail/i, 'not-authorized'],
];

export interface CallSettings {
  readonly mode: 'publish' | 'play';
  readonly address: Address;
  readonly login: Login | undefined;
  readonly flashVersion: string;
  readonly chunkSize: number;
}

export interface CallEvents {
  /** The server takes the stream, or is about to send it. */
  started(): void;
  /** The server wants another connection, with this query for its login. */
  challenged(query: string): void;
  tag?(tag: Tag): void;
  /** The stream that is played is over. */
  ended?(): void;
}

/** A client's side of the commands, to publish or play one stream. It throws when the server refuses. */
export class Call implements Conversation {
  #stream: number | undefined;
  #isConnected = false;

  /** `query` is what an earlier call was `challenged` with. */
  constructor(
    private readonly link: Link,
    private readonly settings: CallSettings,
    private readonly query: string,
    private readonly events: CallEvents,
  ) {}

  begin(): void {
    const { mode, address, flashVersion, chunkSize } = this.settings;
    const login = this.query && (address.application.includes('?') ? '&' : '?') + this.query;
    this.link.sendChunkSize(chunkSize);
    this.link.sendCommand(0, 'connect', TRANSACTION.connect, {
      app: address.application + login,
      flashVer: flashVersion,
      tcUrl: applicationUrl(address) + login,
      ...(mode === 'play' ? PLAYER : { type: 'nonprivate' }),
      fourCcList: FOUR_CC_LIST,
    });
  }

  /** With `isKept`, data is for the server to keep. */
  send(tag: Tag, isKept: boolean): void {
    this.link.sendTag(this.#stream!, tag, isKept);
  }

  unpublish(): void {
    this.link.sendCommand(0, 'FCUnpublish', 0, null, this.settings.address.stream);
    this.link.sendCommand(0, 'deleteStream', 0, null, this.#stream);
  }

  tag(tag: Tag): void {
    const notice = tag.type === DATA ? NOTICES.find((name) => beginsWith(tag.data, name)) : undefined;
    if (notice === PLAY_STATUS && tag.data.includes('NetStream.Play.Complete')) this.events.ended?.();
    if (notice || this.#stream === undefined || this.settings.mode !== 'play') return;
    this.events.started();
    this.events.tag?.(tag);
  }

  command({ name, transaction, values: [, value] }: Command): void {
    // Many servers answer the two commands before createStream with an error, and go on.
    const isOptional = transaction === TRANSACTION.release || transaction === TRANSACTION.announce;
    if (name === '_error' && !isOptional) this.#refused(value);
    if (name === '_result' && !this.#isConnected) this.#connected();
    else if (name === '_result' && transaction === TRANSACTION.create) this.#created(value);
    if (name === 'onStatus') this.#follow(value);
    // That is how FFmpeg ends a stream that it serves.
    if (name === 'deleteStream') this.events.ended?.();
  }

  #connected(): void {
    const { mode, address } = this.settings;
    this.#isConnected = true;
    if (mode === 'publish') {
      this.link.sendCommand(0, 'releaseStream', TRANSACTION.release, null, address.stream);
      this.link.sendCommand(0, 'FCPublish', TRANSACTION.announce, null, address.stream);
    }
    this.link.sendCommand(0, 'createStream', TRANSACTION.create, null);
  }

  #created(id: Amf): void {
    const { mode, address } = this.settings;
    if (typeof id !== 'number') throw new MediaError('corrupt', 'the server gives the stream no number');
    const stream = (this.#stream = id >>> 0);
    this.link.sendCommand(stream, mode, 0, null, address.stream, mode === 'play' ? LIVE_OR_RECORDED : 'live');
    if (mode === 'play') this.link.sendEvent(EVENT.bufferLength, stream, BUFFER_MS);
  }

  #follow(status: Amf): void {
    const code = textIn(status, 'code');
    if (textIn(status, 'level') === 'error') this.#refused(status);
    else if (/^NetStream\.(Publish|Play)\.Start$/.test(code) && this.#stream !== undefined) this.events.started();
    else if (code === 'NetStream.Play.Complete') this.events.ended?.();
  }

  #refused(status: Amf): void {
    const { address, login } = this.settings;
    const description = textIn(status, 'description');
    const query = this.#isConnected ? undefined : loginQuery(description, login, this.query);
    if (query) return this.events.challenged(query);
    const said = [textIn(status, 'code'), description].filter(Boolean).join(': ') || 'no reason';
    const secrets = [address.stream, address.application.replace(/^[^/?]*/, ''), login?.password ?? '', this.query];
    const code = REFUSALS.find(([pattern]) => pattern.test(said))?.[1] ?? 'open';
    throw new MediaError(code, `the server refuses (${quoted(said, secrets)})`);
  }
}
