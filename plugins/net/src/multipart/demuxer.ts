import {
  Caps,
  Demuxer,
  element,
  Fraction,
  MediaBuffer,
  MediaError,
  MILLISECOND,
  property,
  Rank,
  SECOND,
  Structure,
  typefinder,
} from '@padlink/plugin-sdk';
import type { ByteReader, DemuxStream, FlowResult, MaybePromise, Packet } from '@padlink/plugin-sdk';
import { describePicture } from './pictures.js';
import { Splitter } from './splitter.js';
import type { Part } from './splitter.js';

export const MULTIPART = 'multipart/x-mixed-replace';
export const BASIC_AUDIO = { type: 'audio/basic', caps: 'audio/x-mulaw, rate=8000, channels=1', rate: 8000 };

const BLOCK = 64 * 1024;
const MOST_TYPES = 16;
/** Parts that arrive together are set this far apart, which containers that count milliseconds can tell. */
const LEAST_INTERVAL = 2 * MILLISECOND;
const SKIPPED = {
  junk: 'the multipart stream has bytes that belong to no part, which are left out',
  part: 'the multipart stream has parts that are cut short or damaged, which are left out',
};

/** Recognises headers that state media, after a boundary or with none. Mail has the same form, but not these first. */
export const multipartStreams = typefinder({
  name: 'multipart-x-mixed-replace',
  description: 'Recognises the multipart streams of MJPEG cameras',
  caps: MULTIPART,
  // So that this plugin is not loaded for every MP3 file.
  rank: Rank.MARGINAL - 1,
  async find(input) {
    const start = (await input.peek(0, 1024)).toString('latin1');
    const [head] = /^[\t-~]*/.exec(start)!;
    const lines = head.split(/[\r\n]+/).filter(Boolean);
    const stated = lines.findIndex((line) =>
      /^content-type\s*:\s*(image\/|audio\/|video\/|multipart\/x-mixed)/i.test(line),
    );
    const hasPicture =
      /\n$/.test(head) && start.startsWith('\xff\xd8\xff', head.length) && /^--|^content-/im.test(head);
    const headers = lines.slice(1, stated < 0 ? undefined : stated);
    const fits = (stated >= 0 || hasPicture) && headers.every((line) => /^[\w-]+\s*:/.test(line));
    return fits ? { caps: MULTIPART, probability: 100 } : undefined;
  },
});

interface Track {
  readonly stream: DemuxStream;
  caps: Caps;
  /** The earliest time that its next part can have. */
  next: number;
}

/** Gives the parts of each content type as a stream. Those of a live source have the time of their arrival. */
@element({
  name: 'multipartdemux',
  klass: 'Codec/Demuxer/Video/Audio',
  description: 'Reads a multipart stream, such as that of an MJPEG camera',
  rank: 'PRIMARY',
  sink: MULTIPART,
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes', knownCaps: 'image/jpeg; image/png; audio/x-mulaw' } },
})
export class MultipartDemux extends Demuxer {
  @property({ type: 'string', readAtStart: true, description: 'The line between parts; by default, the first found' })
  boundary: string | undefined;

  @property({ readAtStart: true, description: 'The parts in a second, where the source is not live' })
  framerate = new Fraction(25, 1);

  #splitter!: Splitter;
  #tracks = new Map<string, Track>();
  #first: Packet | undefined;
  /** The live buffers that no part has passed yet, by the offset at which each ends. */
  #arrivals: { end: number; time: number }[] = [];
  #received = 0;
  #warned = new Set<string>();

  protected override start(): void {
    if (!(this.framerate.numerator > 0))
      throw new MediaError('settings', `the framerate of ${this.name} must be above 0`);
    this.#splitter = new Splitter({
      boundary: this.boundary,
      checkSize: (bytes) => this.runtime.limits.enforce('frameBytes', bytes),
      skipped: (what) => this.#warnOnce(SKIPPED[what]),
    });
    this.#tracks = new Map();
    this.#first = undefined;
    this.#arrivals = [];
    this.#received = 0;
    this.#warned = new Set();
  }

  protected override sinkBuffer(buffer: MediaBuffer): FlowResult {
    const time = buffer.dts ?? buffer.pts;
    this.#received += buffer.size;
    if (time !== undefined && this.#arrivals.at(-1)?.time === time) this.#arrivals.pop();
    if (time !== undefined) this.#arrivals.push({ end: this.#received, time });
    return super.sinkBuffer(buffer);
  }

  protected async readHeader(input: ByteReader): Promise<void> {
    this.#first = await this.#read(input);
  }

  protected readPacket(input: ByteReader): MaybePromise<Packet | undefined> {
    const first = this.#first;
    this.#first = undefined;
    return first ?? this.#nextPacket(false) ?? this.#read(input);
  }

  async #read(input: ByteReader): Promise<Packet | undefined> {
    for (;;) {
      const bytes = await input.readSome(BLOCK);
      this.#splitter.push(bytes);
      const packet = this.#nextPacket(bytes.length === 0);
      if (packet) return packet;
      if (bytes.length > 0) continue;
      if (this.#splitter.isInPart)
        throw new MediaError('truncated', 'the multipart stream is truncated: it ends inside a part');
      return undefined;
    }
  }

  #nextPacket(isEnd: boolean): Packet | undefined {
    for (let part; (part = this.#splitter.next(isEnd));) {
      const caps = this.#capsOf(part);
      if (caps) return this.#packetOf(part, this.#trackFor(caps));
      this.#warnOnce(SKIPPED.part);
    }
    return undefined;
  }

  #capsOf({ type, body }: Part): Caps | undefined {
    const picture = describePicture(body);
    if (picture && picture.width > 0 && picture.height > 0) {
      const { width, height } = picture;
      const framerate = this.upstreamIsLive ? new Fraction(0, 1) : this.framerate;
      return new Caps([new Structure(picture.type, { parsed: true, width, height, framerate })]);
    }
    if (/^image\/(p?jpe?g|png)$/.test(type)) return undefined;
    if (type === BASIC_AUDIO.type) return Caps.parse(BASIC_AUDIO.caps);
    return new Caps([
      new Structure(/^[a-z][\w.+-]{0,63}\/[\w.+-]{1,64}$/.test(type) ? type : 'application/octet-stream'),
    ]);
  }

  #trackFor(caps: Caps): Track {
    const { name } = caps.first;
    const known = this.#tracks.get(name);
    if (known && !known.caps.equals(caps)) known.stream.setCaps((known.caps = caps));
    if (known) return known;
    if (this.#tracks.size >= MOST_TYPES)
      throw new MediaError('unsupported', `the multipart stream has more than ${MOST_TYPES} content types`);
    const track = { stream: this.addStream({ caps }), caps, next: 0 };
    this.#tracks.set(name, track);
    return track;
  }

  #packetOf({ type, body, position }: Part, track: Track): Packet {
    while (this.#arrivals.length > 1 && this.#arrivals[0].end <= position) this.#arrivals.shift();
    const arrival = this.upstreamIsLive ? this.#arrivals.at(0)?.time : undefined;
    const { numerator, denominator } = this.framerate;
    const interval = arrival === undefined ? (SECOND * denominator) / numerator : undefined;
    const isSound = type === BASIC_AUDIO.type;
    const length = isSound ? (SECOND * body.length) / BASIC_AUDIO.rate : interval;
    // Sound is counted on from its first arrival, as jitter would tear it.
    const time = isSound && track.next > 0 ? track.next : Math.max(track.next, arrival ?? 0);
    track.next = time + (length ?? LEAST_INTERVAL);
    const pts = Math.round(time);
    const duration = length && Math.round(track.next) - pts;
    return { stream: track.stream, buffer: new MediaBuffer(body, { pts, dts: pts, duration }), position };
  }

  #warnOnce(text: string): void {
    if (!this.#warned.has(text)) this.postWarning(new MediaError('corrupt', text));
    this.#warned.add(text);
  }
}
