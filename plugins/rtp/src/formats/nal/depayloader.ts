import { Caps, Fraction, type Structure } from '@padlink/plugin-sdk';
import { joinNalUnits, NalStream, splitNalUnits } from '@padlink/plugin-sdk/bitstream';
import { Fragments, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { readCounted } from '../bytes.js';
import { invalid } from '../declare.js';
import { frameRateOf, PictureDepayloader, type Part, type Picture } from '../picture-depayloader.js';
import type { NalPacking } from './packing.js';
import { hasAllSets, withSets } from './parameter-sets.js';

const START_CODE = Buffer.of(0, 0, 1);
/** A longer parameter set is passed on, but not remembered. */
const LONGEST_SET = 4096;
const NOTHING = Buffer.alloc(0);

/** Puts the access units of H.264 or H.265 together, with the parameter sets at each keyframe or in `codec_data`. */
export abstract class NalDepayloader extends PictureDepayloader {
  protected abstract readonly packing: NalPacking;
  /** The unit that is coming in fragments. */
  readonly #unit = new Fragments(this);
  /** Fragments with no start are to be expected, as after a loss. */
  #isAdrift = true;
  #known: NalStream | undefined;
  #described = -1;
  #lengthSize = 0;
  /** A stream may have no keyframes, so until the first any picture may be the one that a decoder starts at. */
  #hasHadKey = false;
  /** The bytes of the decoding order number, which H.265 may have before a unit. */
  #orderSize = 0;

  get #stream(): NalStream {
    return (this.#known ??= new NalStream(this.packing.codec));
  }

  protected override configure(format: Structure): void {
    super.configure(format);
    const names = new Set([...this.packing.sets.values(), 'sprop-parameter-sets']);
    const listed = [...names].flatMap((name) => this.fmtp(format, name)?.split(',') ?? []);
    this.#note(listed.flatMap((text) => this.#unitsIn(Buffer.from(text, 'base64'))));
    const isNumbered = ['sprop-max-don-diff', 'sprop-depack-buf-nalus'].some(
      (name) => Number(this.fmtp(format, name)) > 0,
    );
    this.#orderSize = isNumbered && this.packing.codec === 'h265' ? 2 : 0;
    this.#described = -1;
  }

  protected unpack(packet: TimedPacket): boolean {
    const { packing } = this;
    const { payload } = packet;
    const { headerSize } = packing;
    const type = packing.typeOf(payload);
    if (type === packing.fragment) return this.#addFragment(packet);
    this.#endUnit();
    const rest = (): Buffer => payload.subarray(headerSize + this.#orderSize);
    if (type === packing.aggregate)
      for (const unit of readCounted(rest(), this.#orderSize / 2)) this.#addUnit(packet, unit);
    else if (type > packing.aggregate && type <= packing.fragment + 1)
      throw invalid(`packets of type ${type} are not supported`);
    else this.#addUnit(packet, this.#orderSize ? Buffer.concat([payload.subarray(0, headerSize), rest()]) : payload);
    return true;
  }

  protected finish({ pieces, packet, corrupt }: Picture): void {
    const stream = this.#stream;
    let units: readonly Buffer[] = pieces.filter(({ length }) => length > 0);
    this.#note(units);
    if (this.#described !== stream.revision) this.#describe();
    const isKey = stream.isRandomAccess(units);
    if (!units.some((unit) => this.#isSlice(unit))) return;
    if (this.#lengthSize > 0) units = withSets(units, [], stream);
    else if ((isKey || !this.#hasHadKey) && !hasAllSets(units, this.packing))
      units = withSets(units, stream.parameterSets ?? [], stream);
    this.#hasHadKey ||= isKey && !corrupt;
    // With pictures out of order, only a look at later ones tells when each is decoded. Muxers take that look.
    const dts = stream.format?.inOrder ? packet.pts : undefined;
    this.output(joinNalUnits(units, this.#lengthSize), packet, { dts, delta: !isKey, corrupt });
  }

  protected override packetsLost(): void {
    this.#dropUnit();
    super.packetsLost();
  }

  protected override drain(): void {
    if (this.#unit.first) this.packetsLost();
    super.drain();
  }

  protected override flush(): void {
    this.#unit.clear();
    this.#isAdrift = true;
    this.#hasHadKey = false;
    super.flush();
  }

  protected override start(): void {
    super.start();
    this.#known = undefined;
  }

  #addFragment(packet: TimedPacket): boolean {
    const { payload } = packet;
    const { headerSize } = this.packing;
    const flags = payload.readUInt8(headerSize);
    const starts = (flags & 0x80) !== 0;
    const data = payload.subarray(headerSize + 1 + (starts ? this.#orderSize : 0));
    if (starts || this.#unit.first?.timestamp !== packet.timestamp) this.#endUnit();
    if (starts) {
      this.#unit.add(packet, this.packing.retyped(payload, flags), data);
      this.#isAdrift = false;
    } else if (this.#unit.first) this.#unit.add(packet, data);
    else if (!this.#isAdrift) throw invalid('a fragment has no start');
    const ends = (flags & 0x40) !== 0;
    if (ends) this.#endUnit();
    return ends;
  }

  /** If no packet is missing, a unit whose last fragment does not say so is whole all the same. */
  #endUnit(): void {
    const { first } = this.#unit;
    if (first) this.#addUnit(first, this.#unit.take());
  }

  /** The picture of a slice that is dropped is damaged, also if that was its first. */
  #dropUnit(): void {
    const { first, pieces } = this.#unit;
    this.#unit.clear();
    this.#isAdrift = true;
    const start = first && Buffer.concat(pieces.slice(0, 2));
    if (start && this.#isSlice(start) && this.#partOf(start) === 'start') this.add(first, 'start', NOTHING);
  }

  #addUnit(packet: TimedPacket, bytes: Buffer): void {
    for (const unit of this.#unitsIn(bytes)) this.add(packet, this.#partOf(unit), unit);
  }

  /** Some senders leave start codes in what they take for one unit, and perhaps a lone header before the first. */
  #unitsIn(bytes: Buffer): Buffer[] {
    const { headerSize } = this.packing;
    const code = bytes.indexOf(START_CODE);
    if (code < 0) return bytes.length < headerSize ? [] : [bytes];
    const units = splitNalUnits(code <= headerSize + 1 ? bytes : Buffer.concat([START_CODE, bytes]), 0);
    return units.filter(({ length }) => length >= headerSize);
  }

  #isSlice(unit: Buffer): boolean {
    const role = this.#stream.roleOf(unit);
    return role === 'key' || role === 'slice';
  }

  #partOf(unit: Buffer): Part {
    const begins = this.#stream.beginsAccessUnit(unit);
    if (this.#isSlice(unit)) return begins ? 'start' : 'more';
    return begins ? 'header' : 'other';
  }

  #note(units: readonly Buffer[]): void {
    const sets = units.filter((unit) => this.#stream.roleOf(unit) === 'set' && unit.length <= LONGEST_SET);
    if (sets.length > 0) this.#stream.read(joinNalUnits(sets, 0));
  }

  #describe(): void {
    const { parameterSets: sets, format, revision } = this.#stream;
    if (!sets || !format) return;
    this.#described = revision;
    const { packetized } = this.packing;
    const own = this.src.template.caps;
    const takes = (name: string): boolean => this.src.peerCaps().canIntersect(own.with({ 'stream-format': name }));
    const isPacketized = !takes('byte-stream') && takes(packetized);
    const { width, height, pixelAspect, frameRate, bitDepth, interlaced } = format;
    this.#lengthSize = isPacketized ? NalStream.USUAL_LENGTH_SIZE : 0;
    const fields = {
      'stream-format': isPacketized ? packetized : 'byte-stream',
      width,
      height,
      ...(frameRate ? frameRateOf(frameRate.num, frameRate.den) : this.statedFrameRate),
      'pixel-aspect-ratio': pixelAspect && new Fraction(pixelAspect.num, pixelAspect.den),
      'interlace-mode': interlaced ? 'mixed' : undefined,
      'bit-depth-luma': bitDepth,
      codec_data: isPacketized ? this.packing.record(sets, format) : undefined,
    };
    this.setOutputCaps(new Caps([own.first.with(fields)]));
  }
}
