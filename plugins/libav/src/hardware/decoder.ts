import {
  Caps,
  klassMatcher,
  MediaError,
  type MediaBuffer,
  type VideoFormat,
  type VideoInfo,
} from '@padlink/plugin-sdk';
import { AVERROR_INVALIDDATA, type FFDecoderCodec } from 'node-av/constants';
import { Codec, CodecContext, type Frame, type Packet } from 'node-av/lib';
import { applyCaps } from '../codecs/apply-caps.js';
import { VideoDecoder } from '../decode/video-decoder.js';
import { videoFormatOf } from '../formats/pixel-formats.js';
import { FrameMemory } from '../native/frame-memory.js';
import { onCard, placed, twinsOf, type Api } from './apis.js';
import { Backlog } from './backlog.js';
import { Cards, Refusal, type Card } from './card.js';
import { SurfaceMemory, Surfaces } from './surfaces.js';
import { reportTakeover } from './takeover.js';

const plugsDecoders = klassMatcher('Bin & (Decoder | Encoder)');
const MAY_REFUSE = 'it may lack the profile or size, or be out of sessions or memory';

/** One stream on the card. */
interface Session {
  readonly card: Card;
  readonly context: CodecContext;
  /** That of the latest picture. */
  size?: string;
}

/** How pictures of one planar format go downstream. */
interface Outlet {
  readonly planar: VideoFormat;
  readonly format: VideoFormat;
  readonly isOnCard: boolean;
}

/** Opens FFmpeg's decoder of a codec on a card. `prepare` tells it of the stream. */
export function openDecoder(card: Card, name: string, prepare?: (context: CodecContext) => void): CodecContext {
  const codec = Codec.findDecoderByName(name as FFDecoderCodec);
  const context = new CodecContext();
  context.allocContext3(codec);
  prepare?.(context);
  // Each thread would only take another surface.
  context.threadCount = 1;
  card.adoptDecoder(context);
  const code = context.open2Sync(codec, null);
  if (code >= 0) return context;
  context.freeContext();
  throw new Refusal('the card does not take the header of the stream', code);
}

/**
 * Decodes on a card. The software decoder of the base class stands by, and when the card refuses it is given the
 * backlog, so that it goes on with the very next picture.
 */
export abstract class HardwareDecoder extends VideoDecoder {
  protected abstract readonly api: Api;
  /** FFmpeg's name for the codec, and for the decoder that drives cards. */
  protected abstract readonly codecName: string;

  readonly #surfaces = new Surfaces();
  #session: Session | undefined;
  #backlog: Backlog | undefined;
  #isKeyframe = false;
  #outlet: Outlet | undefined;
  /** The output format, wherever the pictures lie. */
  #plainCaps: Caps | undefined;

  constructor() {
    super();
    this.src.addProbe({ upstreamEvent: ({ type }) => void (type === 'reconfigure' && (this.#outlet = undefined)) });
  }

  protected override configure(caps: Caps): void {
    this.#leaveCard();
    this.#backlog?.clear();
    super.configure(caps);
    this.#backlog = new Backlog(this.codecName, caps.first);
    try {
      if (caps.first.boolean('codec-alpha')) throw new Refusal('the card does not decode alpha');
      const card = this.runtime.service(Cards).open(this.api);
      const context = openDecoder(card, this.codecName, (context) => {
        applyCaps(context, caps.first);
        this.prepare(context, caps);
      });
      this.#session = { card, context };
    } catch (error) {
      // An autoplugger that is trying this element has others, and tells why it passed over this one.
      if (this.stateLocked && plugsDecoders(this.parent?.klass ?? '')) throw error;
      reportTakeover(this, error);
    }
  }

  protected override stamp(packet: Packet, buffer: MediaBuffer): void {
    super.stamp(packet, buffer);
    this.#isKeyframe = !buffer.delta;
  }

  protected override async run(software: CodecContext, packet: Packet | null): Promise<void> {
    if (!this.#session) return super.run(software, packet);
    const backlog = this.#backlog!;
    try {
      if (packet) backlog.add(packet, this.#isKeyframe);
      if (backlog.isFull) throw new Refusal('the keyframes are too far apart to recover from a fault of the card');
      await super.run(this.#session.context, packet);
    } catch (error) {
      reportTakeover(this, error);
      this.#leaveCard();
      await this.#catchUp(software, backlog.take());
      if (!packet) await super.run(software, null);
    }
  }

  /** FFmpeg parses for the card, so it finds the same damage as in software. Any other failure is the card's. */
  protected override noteFailure(code: number): void {
    if (!this.#session) return;
    if (code === AVERROR_INVALIDDATA && (this.#session.size || !this.#backlog!.hasKeyframe)) return;
    throw new Refusal(`the card failed to decode a picture; ${MAY_REFUSE}`, code);
  }

  protected override async show(frame: Frame): Promise<void> {
    if (this.#session) return this.#showSurface(this.#session, frame);
    if (this.#backlog!.isRepeat(frame)) return this.frames.recycle(frame);
    const fitted = await this.fitter.fit(frame);
    await this.present(await this.#surfaces.repack(fitted, this.#outletFor(videoFormatOf(fitted.format)!).format));
  }

  protected override setOutputCaps(caps: Caps): void {
    this.#plainCaps = caps;
    super.setOutputCaps(placed(caps, this.#outlet?.isOnCard ? this.api : undefined));
  }

  protected override async drain(): Promise<void> {
    try {
      await super.drain();
    } finally {
      this.flush();
    }
  }

  protected override flush(): void {
    super.flush();
    this.#session?.context.flushBuffers();
    this.#backlog?.clear();
  }

  protected override stop(): void {
    super.stop();
    this.#leaveCard();
    this.#backlog?.clear();
    this.#surfaces.close();
    this.#backlog = this.#outlet = this.#plainCaps = undefined;
  }

  #leaveCard(): void {
    this.#session?.context.freeContext();
    this.#session = undefined;
  }

  async #catchUp(software: CodecContext, packets: Packet[]): Promise<void> {
    let damage: MediaError | undefined;
    try {
      for (const packet of packets) {
        damage = undefined;
        await super.run(software, packet).catch((error: unknown) => {
          if (!(error instanceof MediaError) || error.code !== 'decode') throw error;
          damage = error;
        });
      }
    } finally {
      for (const packet of packets) packet.free();
    }
    // That of earlier packets has been counted.
    if (damage) throw damage;
  }

  async #showSurface(session: Session, surface: Frame): Promise<void> {
    const { card } = session;
    const { keyFrame, pts } = surface;
    let copy: Frame | undefined;
    let format: VideoFormat;
    try {
      const outlet = this.#outletFor(this.#planarFormatOf(session, surface));
      format = outlet.format;
      if (!outlet.isOnCard && this.#isRead) copy = await this.#surfaces.download(card, surface, format);
    } catch (error) {
      this.frames.recycle(surface);
      throw error;
    }
    if (copy) this.frames.recycle(surface);
    const hold = (info: VideoInfo): FrameMemory => new SurfaceMemory(surface, info, card, this.#surfaces);
    await (copy ? this.present(copy) : this.present(surface, format, hold));
    this.#backlog!.noteShown({ keyFrame, pts });
  }

  /** Whether downstream reads every picture, which is then better fetched off the pipeline's thread. */
  get #isRead(): boolean {
    const { caps } = this.src;
    return !caps || !!this.src.queryPeer({ type: 'allocation', caps })?.memory?.includes(FrameMemory.KIND);
  }

  /** The format in which software would give a picture. Throws if the card's is not the same picture. */
  #planarFormatOf(session: Session, surface: Frame): VideoFormat {
    const size = `${surface.width}x${surface.height}`;
    const [, planar] = twinsOf(session.card.formatOf(surface)) ?? [];
    if (!planar)
      throw new Refusal(`the card does not give these ${size} pictures as 4:2:0 of 8 or 10 bits; ${MAY_REFUSE}`);
    if (size === session.size) return planar;
    const { width, height } = session.context;
    if (width % 2 || height % 2) throw new Refusal(`the card would round the sides of ${width}x${height} pictures`);
    if (session.size && !surface.keyFrame) throw new Refusal('the card cannot change the size between keyframes');
    if (surface.width > width || surface.height > height)
      throw new Refusal('the card cannot crop the left or the top of pictures');
    session.size = size;
    return planar;
  }

  /** On the card if downstream asks for that. Otherwise as in software, if downstream takes that. */
  #outletFor(planar: VideoFormat): Outlet {
    if (this.#outlet?.planar === planar) return this.#outlet;
    const taken = this.src.peerCaps();
    const [packed = planar] = twinsOf(planar) ?? [];
    const outlets: Outlet[] = [
      { planar, format: packed, isOnCard: true },
      { planar, format: planar, isOnCard: true },
      { planar, format: planar, isOnCard: false },
      { planar, format: packed, isOnCard: false },
    ];
    const fits = ({ format, isOnCard }: Outlet): boolean =>
      (isOnCard ? placed(onCard(taken, this.api)) : taken).canIntersect(Caps.of('video/x-raw', { format }));
    const outlet = (this.#outlet = outlets.find(fits) ?? outlets[2]);
    if (this.#plainCaps?.first.string('format') === outlet.format) this.setOutputCaps(this.#plainCaps);
    return outlet;
  }
}
