import { MediaError, SECOND, type Caps, type MediaBuffer } from '@padlink/plugin-sdk';
import { joinNalUnits, NalStream, unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import { AV_CODEC_ID_H264, AV_CODEC_ID_HEVC, AVMEDIA_TYPE_VIDEO } from 'node-av/constants';
import { CodecParameters } from 'node-av/lib';
import { nalStreamFor, type NalCodecName } from './nal-codecs.js';
import { withBytes, type Reframer } from './reframer.js';

const CODEC_IDS = { h264: AV_CODEC_ID_H264, hevc: AV_CODEC_ID_HEVC };
/** The formats whose parameter sets belong in `codec_data` alone. */
const OUT_OF_BAND = ['avc', 'hvc1'];

/** The `avcC` or `hvcC` record for parameter sets. */
export function recordOf(codec: NalCodecName, sets: readonly Buffer[]): Buffer {
  const parameters = new CodecParameters();
  parameters.alloc();
  Object.assign(parameters, {
    codecType: AVMEDIA_TYPE_VIDEO,
    codecId: CODEC_IDS[codec],
    extradata: joinNalUnits(sets, 0),
  });
  const record = parameters.getDecoderConfigurationRecord();
  parameters.free();
  if (!record?.length) throw new MediaError('corrupt', 'the video is corrupt: its parameter sets cannot be read');
  return record;
}

/** The units of a frame in which a length is damaged. The last takes all that is left, for a decoder to judge. */
function salvage(frame: MediaBuffer, lengthSize: number): Buffer[] {
  const units = [];
  frame.corrupt = true;
  for (let rest = frame.data; rest.length > lengthSize;) {
    const end = lengthSize + rest.readUIntBE(0, lengthSize);
    if (end > lengthSize) units.push(rest.subarray(lengthSize, end));
    rest = rest.subarray(end);
  }
  return units;
}

/** Converts H.264 or H.265 between start codes and lengths, and sees that parameter sets are where they are needed. */
export class NalReframer implements Reframer {
  caps: Caps | undefined;
  readonly #stream: NalStream;
  #input!: Caps;
  #format = '';
  #lengthSize = 0;
  #described = 0;
  /** The revision of the first `codec_data` given out. Once the sets differ from that, they also go with the frames. */
  #first: number | undefined;
  #setsSentAt = -Infinity;

  /** `interval` gives the seconds between repeats of the parameter sets: 0 for no wish, -1 for every keyframe. */
  constructor(
    private readonly codec: NalCodecName,
    private readonly interval: () => number = () => 0,
  ) {
    this.#stream = nalStreamFor(codec);
  }

  setCaps(caps: Caps, format = caps.first.string('stream-format') ?? 'byte-stream'): void {
    const keepsLengths = this.#lengthSize > 0 && this.#first !== undefined;
    this.#stream.setCaps(caps.first);
    if (format === 'byte-stream') this.#lengthSize = 0;
    else if (!keepsLengths) this.#lengthSize = this.#stream.lengthSize || NalStream.USUAL_LENGTH_SIZE;
    this.#input = caps;
    this.#format = format;
    this.#describe(false);
  }

  convert(frame: MediaBuffer): MediaBuffer {
    const stream = this.#stream;
    const { first: input } = this.#input;
    // Only a parser or a container knows keyframes, and those formats come from one.
    const isMarked = input.boolean('parsed') === true || stream.lengthSize > 0;
    const isSame = this.#isSame;
    if (isSame && isMarked && this.caps && !this.#repeatsSets(frame)) return frame;
    const units = unlessDamaged(() => stream.read(frame.data)) ?? salvage(frame, stream.lengthSize);
    const roles = units.map((unit) => stream.roleOf(unit));
    if (!isMarked) frame.delta = !roles.includes('key');
    if (stream.revision !== this.#described) this.#describe(true);
    const sets = this.#repeatsSets(frame) ? stream.parameterSets : undefined;
    if (isSame && !sets) return frame;
    const dropsSets = sets !== undefined || (OUT_OF_BAND.includes(this.#format) && this.#first === stream.revision);
    const kept = units.filter((_, i) => !dropsSets || roles[i] !== 'set');
    if (sets) {
      kept.splice(Number(roles[0] === 'delimiter'), 0, ...sets);
      this.#setsSentAt = frame.dts ?? frame.pts ?? -Infinity;
    }
    return withBytes(frame, joinNalUnits(kept, this.#lengthSize));
  }

  /** Whether frames are in the right form as they come. */
  get #isSame(): boolean {
    const given = this.#input.first.string('stream-format') ?? '';
    const movesSets = OUT_OF_BAND.includes(this.#format) && !OUT_OF_BAND.includes(given);
    return this.#stream.lengthSize === this.#lengthSize && !movesSets;
  }

  #repeatsSets({ delta, pts, dts = pts }: MediaBuffer): boolean {
    const interval = this.interval();
    const stream = this.#stream;
    if (delta) return false;
    if (this.#lengthSize > 0 && this.#first !== undefined && this.#first !== stream.revision) return true;
    if (interval === 0) return this.#lengthSize === 0 && stream.lengthSize > 0;
    return dts === undefined || Math.abs(dts - this.#setsSentAt) >= interval * SECOND;
  }

  /** With `fromFrames`, the parameter sets are newer than the input's caps. */
  #describe(fromFrames: boolean): void {
    const stream = this.#stream;
    const input = this.#input;
    const { parameterSets: sets, format, revision } = stream;
    const size = format && { width: format.width, height: format.height };
    const isSame = this.#isSame;
    const given = isSame && !(fromFrames && this.#lengthSize > 0) ? input.first.bytes('codec_data') : undefined;
    const record = given ?? (this.#lengthSize > 0 && sets ? recordOf(this.codec, sets) : undefined);
    const hasSize = input.first.number('width') !== undefined;
    this.#described = revision;
    if ((this.#lengthSize > 0 && !record) || (!hasSize && !size)) return void (this.caps = undefined);
    if (sets) this.#first ??= revision;
    const isResized = fromFrames && this.caps !== undefined;
    const keepsFormat = input.first.string('stream-format') === this.#format;
    this.caps = input.without('codec_data', ...(keepsFormat ? [] : ['av-codec-tag'])).with({
      'stream-format': this.#format,
      alignment: 'au',
      parsed: true,
      ...((isResized || !hasSize) && size),
      codec_data: record,
    });
  }
}
