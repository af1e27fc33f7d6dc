import { joinNalUnits, splitNalUnits, type NalStream } from '@padlink/plugin-sdk/bitstream';
import { AV_CODEC_ID_H264, AV_CODEC_ID_HEVC, AVCOL_RANGE_JPEG, AVMEDIA_TYPE_VIDEO } from 'node-av/constants';
import { BitStreamFilter, BitStreamFilterContext } from 'node-av/lib';
import { colorimetryOf, colorOf } from '../../formats/colorimetry.js';
import { completedColor } from '../../formats/picture-fields.js';
import { colorFrom } from '../../demux/push/facts.js';
import type { Restate, Restatement } from '../../mux/restating.js';
import { nalStreamFor, type NalCodecName } from '../../parse/nal-codecs.js';
import { recordOf } from '../../parse/nal-reframer.js';

const CODEC_IDS = { h264: AV_CODEC_ID_H264, hevc: AV_CODEC_ID_HEVC };

/** The options of FFmpeg's filter for what is to be stated and the stream does not state already. */
function changesFor({ format }: NalStream, { aspect, color }: Restatement): Record<string, string | number> {
  const { num = 1, den = 1 } = format?.pixelAspect ?? {};
  const own = format?.signal ? colorFrom(format.signal) : colorOf();
  const wanted = color && completedColor(color, own);
  return {
    ...(aspect && Number(aspect) !== num / den && { sample_aspect_ratio: `${aspect.numerator}/${aspect.denominator}` }),
    ...(wanted &&
      colorimetryOf(wanted) !== colorimetryOf(own) && {
        video_full_range_flag: Number(wanted.colorRange === AVCOL_RANGE_JPEG),
        colour_primaries: wanted.colorPrimaries,
        transfer_characteristics: wanted.colorTrc,
        matrix_coefficients: wanted.colorSpace,
      }),
  };
}

/** The parameter sets as they are to be, unless that is as they are. FFmpeg's filter never sees, or slows, a frame. */
function rewritten(codec: NalCodecName, stream: NalStream, wanted: Restatement): Buffer[] | undefined {
  const { parameterSets } = stream;
  const changes = Object.entries(changesFor(stream, wanted));
  const kind = BitStreamFilter.getByName(`${codec}_metadata`);
  if (!kind || !parameterSets || changes.length === 0) return undefined;
  const filter = new BitStreamFilterContext();
  filter.alloc(kind);
  try {
    const setup = {
      codecType: AVMEDIA_TYPE_VIDEO,
      codecId: CODEC_IDS[codec],
      extradata: joinNalUnits(parameterSets, 0),
    };
    Object.assign(filter.inputCodecParameters ?? {}, setup);
    if (changes.some(([name, value]) => filter.setOption(name, String(value)) < 0) || filter.init() < 0)
      return undefined;
    const sets = filter.outputCodecParameters?.extradata;
    return sets ? splitNalUnits(sets, 0) : undefined;
  } finally {
    filter.free();
  }
}

/** Writes the aspect and colour into the sequence parameter sets of H.264 or H.265. */
export const restateNal =
  (codec: NalCodecName): Restate =>
  (wanted, caps) => {
    const stream = nalStreamFor(codec);
    stream.setCaps(caps);
    let { revision } = stream;
    let sets = rewritten(codec, stream, wanted);
    return {
      setup: sets && (stream.lengthSize > 0 ? recordOf(codec, sets) : joinNalUnits(sets, 0)),
      keyframe(bytes) {
        const units = stream.read(bytes);
        if (stream.revision !== revision) sets = rewritten(codec, stream, wanted);
        revision = stream.revision;
        const first = units.findIndex((unit) => stream.roleOf(unit) === 'set');
        if (!sets || first < 0) return undefined;
        const others = units.filter((unit) => stream.roleOf(unit) !== 'set');
        return joinNalUnits(others.toSpliced(first, 0, ...sets), stream.lengthSize);
      },
    };
  };
