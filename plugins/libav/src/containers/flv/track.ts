import { SECOND } from '@padlink/plugin-sdk';
import { OPUS_RATE, opusSampleCount, readMpegAudioHeader } from '@padlink/plugin-sdk/bitstream';
import { describeAudio } from '../../demux/push/facts.js';
import { describeInMemory } from '../../demux/push/in-memory.js';
import type { ParserContext } from '../../demux/push/types.js';
import type { Header, StreamFacts } from '../../demux/reader/types.js';
import { bodyOf, fileOf, STREAM_FLAGS, VIDEO, type Body } from './tags.js';

const NEED_SETUP = ['h264', 'hevc', 'aac'];
/** The sequence header of AV1 follows so many bytes of its set-up. */
const AV1_RECORD_SIZE = 4;

/** mediamtx sends one set-up for all AV1. A keyframe has the true sequence header. */
function isBelied({ kind, coding, data }: Body, keyframe: Buffer): boolean {
  return kind === 'setup' && coding === 'av01' && !keyframe.includes(data.subarray(AV1_RECORD_SIZE));
}

/** The sound or the pictures of live FLV, and what is known of their format. */
export class FlvTrack {
  /** As of its latest frame, once one has been described. */
  facts: StreamFacts | undefined;
  /** The tags of the file, as they were when it was described. */
  fileTags: Header['tags'] = {};
  /** A tag of it has come. */
  isPresent = false;
  /** The frames that came before its first keyframe. */
  early = 0;
  /** Frames of it have been lost since the last. */
  isBroken = false;
  readonly #headers = new Map<Body['kind'], { readonly tag: Buffer; readonly body: Body }>();
  /** The coding that `facts` are of. */
  #coding: string | undefined;
  #hasNewHeaders = false;
  #aacSamples = 0;

  constructor(readonly type: number) {}

  /** The tags that its frames need before them. */
  get headers(): Buffer[] {
    return [...this.#headers.values()].map(({ tag }) => tag);
  }

  /** Takes a set-up or a description. Servers repeat them, and FFmpeg sends an empty set-up before it knows. */
  addHeader(tag: Buffer, { kind, coding, data }: Body): void {
    const known = this.#headers.get(kind)?.body;
    if (data.length === 0 || (known?.coding === coding && known.data.equals(data))) return;
    const own = Buffer.from(tag);
    this.#headers.set(kind, { tag: own, body: bodyOf(own) });
    this.#hasNewHeaders = true;
  }

  /** Whether `facts` are true of a frame. A new set-up holds from the next keyframe. */
  fits({ coding, key }: Body): boolean {
    return coding === this.#coding && !(key && this.#hasNewHeaders);
  }

  /** Learns the format from a keyframe, and says whether it could. */
  describe(tag: Buffer, { coding, data }: Body, metadata: readonly Buffer[], context: ParserContext): boolean {
    const isVideo = this.type === VIDEO;
    const headers = [...this.#headers.values()].filter(({ body }) => body.coding === coding && !isBelied(body, data));
    const tags = [...metadata, ...headers.map((each) => each.tag), tag];
    const header = describeInMemory(fileOf(STREAM_FLAGS[this.type], tags), context);
    const found = header?.streams.find(({ type }) => type === (isVideo ? 'video' : 'audio'));
    if (!header || !found || (!found.extradata && NEED_SETUP.includes(found.codec))) return false;
    // An unknown codec in the middle of a stream is damage.
    if (found.codec === 'none' && this.facts) return false;
    const index = isVideo ? 0 : 1;
    this.facts = { ...found, index, id: `${index}-${found.codec}` };
    this.fileTags = header.tags;
    this.#coding = coding;
    this.#hasNewHeaders = false;
    if (found.codec === 'aac')
      this.#aacSamples = describeAudio('aac', data, Buffer.from(found.extradata!))?.samples ?? 0;
    return true;
  }

  /** How long a frame lasts, where that is known without the next. */
  durationOf(data: Buffer): number | undefined {
    const { codec, frameRate, rate, layout, bitsPerSample } = this.facts!;
    const time = (count: number, perSecond: number): number | undefined =>
      count > 0 && perSecond > 0 ? Math.round((SECOND * count) / perSecond) : undefined;
    if (this.type === VIDEO) return time(frameRate.den, frameRate.num);
    if (codec === 'aac') return time(this.#aacSamples, rate);
    if (codec === 'opus') return time(opusSampleCount(data), OPUS_RATE);
    if (codec === 'mp3') return time(readMpegAudioHeader(data)?.samples ?? 0, rate);
    return codec.startsWith('pcm_') ? time(8 * data.length, rate * layout.nbChannels * bitsPerSample) : undefined;
  }
}
