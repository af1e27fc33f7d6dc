import { element, Fraction, MediaBuffer, MediaError, rawVideoCaps, VideoInfo } from '@padlink/plugin-sdk';
import type { Flow, MaybePromise, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { hasFont, lettering, NO_FONT } from './text/lettering.js';
import { TextStyle } from './text/text-style.js';

const MOST_BYTES = 16384;
const TEXT = 'text/x-raw, format=utf8';
const PICTURES = rawVideoCaps(['ARGB']);

/** Makes a picture of each cue, which lasts as long as the cue and is clear around the letters. */
@element({
  name: 'textrender',
  klass: 'Filter/Editor/Video',
  description: 'Draws each subtitle on a transparent picture',
  sink: TEXT,
  src: PICTURES,
})
export class TextRender extends TextStyle {
  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#draw(buffer),
    event: (event) => (event.type === 'caps' ? this.#negotiate() : this.#sink.forward(event)),
  });
  readonly #src: SrcPad = this.addSrcPad('src');
  #info: VideoInfo | undefined;
  #hasFont = false;

  protected override stop(): void {
    this.#info = undefined;
  }

  #negotiate(): MaybePromise<boolean> {
    const usual = { width: 720, height: 576, framerate: new Fraction(0), 'pixel-aspect-ratio': new Fraction(1) };
    const caps = this.#src.peerCaps(PICTURES).fixate(usual);
    if (caps.isEmpty) throw new MediaError('negotiation', `${this.name} gives only ARGB; put videoconvert after it`);
    this.#info = VideoInfo.fromCaps(caps);
    this.runtime.limits.enforce('pixels', this.#info.width * this.#info.height);
    return this.#src.pushEvent({ type: 'caps', caps });
  }

  async #draw(cue: MediaBuffer): Promise<Flow> {
    const text = cue.data.toString('utf8', 0, MOST_BYTES).trimEnd();
    const times = { pts: cue.pts, duration: cue.duration, discont: cue.discont };
    cue.release();
    if (this.#info && this.#src.takeReconfigure()) await this.#negotiate();
    const info = this.#info;
    if (!info) throw new MediaError('negotiation', `${this.name} got text of no known format; put subparse before it`);
    const layout = await this.layOut(text, info);
    if (!(this.#hasFont ||= await hasFont(layout))) throw new MediaError('not-found', NO_FONT);
    const graph = lettering([text], layout, info);
    const drawn = await Promise.resolve(graph.filter(new MediaBuffer(Buffer.alloc(info.size)))).finally(() =>
      graph.close(),
    );
    const pixels = Buffer.from(drawn?.data ?? Buffer.alloc(info.size));
    drawn?.release();
    // The renderer blends colours with the black of the clear picture, and alpha is not to be in them twice.
    for (let at = 0; at < pixels.length; at += 4)
      if (pixels[at] > 0)
        for (let i = at + 1; i < at + 4; i++) pixels[i] = Math.min(255, (255 * pixels[i]) / pixels[at]);
    return this.#src.push(new MediaBuffer(pixels, times));
  }
}
