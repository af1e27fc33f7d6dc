import { MediaBuffer, VideoInfo } from '@padlink/plugin-sdk';
import { VideoGraph } from '../video-graph.js';
import { parseFont } from './font.js';
import { scriptFor, type Layout } from './script.js';

/** The first pixel that text covers and the one after its last, across and then down. */
export type Bounds = readonly [across: readonly [number, number], down: readonly [number, number]];

const WHITE = 0xffffffff;

/** What to say when `hasFont` finds none. */
export const NO_FONT =
  'cannot draw text: this system has no fonts; install some, as with "apt install fonts-dejavu-core", or fonts-noto for most scripts';

/** A graph that draws one of the texts with libass, which shapes any script and looks through the system's fonts for each letter. */
export function lettering(texts: readonly string[], layout: Layout, info: VideoInfo): VideoGraph {
  const filename = `data:text/plain;base64,${Buffer.from(scriptFor(texts, layout, info)).toString('base64')}`;
  return new VideoGraph(info, [['subtitles', { filename, wrap_unicode: 1, alpha: 1 }]]);
}

/** Where text lands in a picture, if any of it shows. */
export async function measure(text: string, layout: Layout, picture: VideoInfo): Promise<Bounds | undefined> {
  const info = new VideoInfo({ ...picture, format: 'GRAY8' });
  const graph = lettering([text], { ...layout, color: WHITE, outlineColor: layout.outlineColor && WHITE }, info);
  try {
    const pixels = (await graph.filter(new MediaBuffer(Buffer.alloc(info.size))))?.writable() ?? Buffer.alloc(0);
    const { stride } = info.planes[0];
    let left = Infinity;
    let right = 0;
    let top = Infinity;
    let bottom = 0;
    for (let at = 0; at < pixels.length; at++) {
      if (pixels[at] === 0) continue;
      const x = at % stride;
      const y = Math.floor(at / stride);
      left = Math.min(left, x);
      right = Math.max(right, x + 1);
      top = Math.min(top, y);
      bottom = y + 1;
    }
    return right === 0
      ? undefined
      : [
          [left, right],
          [top, bottom],
        ];
  } finally {
    graph.close();
  }
}

/** Whether the system has any font. With none, the renderer draws nothing and reports nothing. */
export async function hasFont(layout: Layout): Promise<boolean> {
  const plain: Layout = { ...layout, font: parseFont(''), margin: 0, anchor: [0, 0], x: 0, y: 0 };
  return (await measure('A', plain, new VideoInfo({ format: 'GRAY8', width: 32, height: 32 }))) !== undefined;
}
