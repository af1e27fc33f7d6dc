import { Caps, Range, rawVideoCaps, type VideoFormat } from '@padlink/plugin-sdk';
import type { Codec } from 'node-av/lib';
import { videoFormatOf } from '../formats/pixel-formats.js';
import type { VideoRow } from './row.js';

const ANY_SIDE = [1, 32768] as const;

/** The pixel formats that an encoder element takes. */
export function videoFormatsOf(row: VideoRow, codec: Codec): readonly VideoFormat[] {
  const own = (codec.pixelFormats ?? []).flatMap((format) => videoFormatOf(format) ?? []);
  const isUsable = (format: VideoFormat): boolean =>
    !!(row.stored ?? row.animation) || own.includes(format === 'YV12' ? 'I420' : format);
  return row.formats?.filter(isUsable) ?? own;
}

/** Whether a format has less colour than pixels, across and down. */
function subsamplingOf(format: VideoFormat): [boolean, boolean] {
  const isQuartered = /420|V12/.test(format);
  return [isQuartered || /42[2B]/.test(format), isQuartered];
}

/** The caps of pictures in these formats, at the sizes that an encoder takes. */
export function videoCapsOf({ sides = ANY_SIDE, evenSides }: VideoRow, formats: readonly VideoFormat[]): Caps {
  const [least, most] = sides;
  const side = (isEven: boolean): Range => (isEven ? new Range(least + (least % 2), most, 2) : new Range(least, most));
  const groups = new Map<string, VideoFormat[]>();
  for (const format of formats) {
    const key = evenSides ? subsamplingOf(format).join() : '';
    groups.set(key, [...(groups.get(key) ?? []), format]);
  }
  return new Caps(
    [...groups.values()].map((group) => {
      const [width, height] = subsamplingOf(group[0]).map((isHalved) => side(isHalved && !!evenSides));
      return rawVideoCaps(group).first.with({ width, height });
    }),
  );
}
