import { formatTime, MILLISECOND, type VideoInfo } from '@padlink/plugin-sdk';
import { parseFont } from '../text/font.js';
import { LINE_HEIGHT } from '../text/script.js';
import type { Step } from '../video-graph.js';
import { relighting } from './colours.js';

/** An event as Matroska holds it, and the milliseconds between which a script shows it. Both are whole hundredths. */
export interface Entry {
  readonly event: string;
  readonly from: number;
  readonly to: number;
}

/** The canvas of cues that have no script, and the height of their lines on it. */
const CANVAS = { width: 384, height: 288 };
const USUAL_SIZE = 16;
/** A stated size is that in a picture 640 by 360, as for textoverlay. */
const SIZE_ON_CANVAS = (LINE_HEIGHT * CANVAS.height) / 360;

function shapeOf({ width, height, pixelAspectRatio }: VideoInfo): number {
  return (width * (Number(pixelAspectRatio) || 1)) / height;
}

/** The script for cues that have none. In a narrow picture the letters go by its width, so that a line still fits. */
export function plainScript(fontDesc: string, info: VideoInfo): string {
  const font = parseFont(fontDesc);
  const stated = /\d(px)?$/.test(fontDesc.trim()) ? font.size * SIZE_ON_CANVAS : USUAL_SIZE;
  const size = stated * Math.min(1, shapeOf(info));
  // Encoding -1 lets the direction of each paragraph follow from its letters.
  return `ScriptType: v4.00+
PlayResX: ${CANVAS.width}
PlayResY: ${CANVAS.height}
ScaledBorderAndShadow: yes
Kerning: yes
YCbCr Matrix: None
[V4+ Styles]
Format: Name,Fontname,Fontsize,PrimaryColour,SecondaryColour,OutlineColour,Bold,Italic,ScaleX,ScaleY,BorderStyle,Outline,Alignment,MarginL,MarginR,MarginV,Encoding
Style: Default,${font.family.replace(/^@|\p{Cc}/gu, '')},${size},&H00FFFFFF,&H00FFFFFF,&H00000000,${Number(font.weight > 500)},${Number(font.italic)},100,100,1,${size / 16},2,15,15,12,-1`;
}

/** libass knows only standard range, so for other pictures the script is given the colours that look the same there. */
function relit(script: string, info: VideoInfo): string {
  const relight = relighting(info);
  if (!relight) return script;
  const mapped = (code: number): string => {
    const [red, green, blue] = relight([0, 8, 16].map((shift) => ((code >> shift) & 255) / 255));
    const bytes = [code >>> 24, ...[blue, green, red].map((each) => Math.round(255 * each))];
    return `&H${Buffer.from(bytes).toString('hex')}`;
  };
  let names: string[] = [];
  const restyled = (line: string, kind: string, rest: string): string => {
    if (/format/i.test(kind)) return ((names = rest.split(',')), line);
    const read = (value: string): number =>
      /H/i.test(value) ? parseInt(value.replace(/^\W*H/i, ''), 16) : Number(value);
    return `Style:${rest
      .split(',')
      .map((value, index) => (/colour/i.test(names[index] ?? '') ? mapped(read(value)) : value))
      .join()}`;
  };
  return script
    .replace(/^(format|style) ?:(.*)/gim, restyled)
    .replace(/^Dialogue:.*/gm, (line) =>
      line.replace(
        /(\\[1-4]?c)[&H]+([\da-f]{1,8})/gi,
        (_, code: string, hex: string) => code + mapped(parseInt(hex, 16)),
      ),
    )
    .replace('\n[Events]\n', '\n[Script Info]\nYCbCr Matrix: None$&');
}

/** The filter that draws events in the styles of a script, on pictures of one format. */
export function drawing(header: string, entries: readonly Entry[], info: VideoInfo, fonts: string | undefined): Step {
  const lines = entries
    .map(({ event, from, to }) => {
      const [order, layer, ...rest] = event.replace(/\r\n?|\n/g, '\\N').split(',');
      const times = [from, to].map((time) => formatTime(time * MILLISECOND, 2));
      return { order: Number(order) || 0, line: `Dialogue: ${[Number(layer) || 0, ...times, ...rest].join()}` };
    })
    .sort((a, b) => a.order - b.order);
  const script = `[Script Info]
${header.replace(/^[ \t]*(\[events\]|dialogue ?:.*|format ?:.*, *text *$)/gim, '')}
[Events]
Format: Layer,Start,End,Style,Name,MarginL,MarginR,MarginV,Effect,Text
${lines.map(({ line }) => line).join('\n')}
`;
  const filename = `data:text/plain;base64,${Buffer.from(relit(script.replaceAll('\0', ''), info)).toString('base64')}`;
  // With the size at which the picture is shown, letters keep their shape where its pixels are not square.
  const shown = `${Math.max(1, Math.round(info.height * shapeOf(info)))}x${info.height}`;
  return [
    'subtitles',
    { filename, original_size: shown, wrap_unicode: 1, alpha: 1, ...(fonts && { fontsdir: fonts }) },
  ];
}
