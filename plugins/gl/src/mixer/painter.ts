import type { VideoInfo } from '@padlink/plugin-sdk';
import { completed } from '../glsl.js';
import type { Context } from '../native/context.js';
import { GL } from '../native/library.js';
import { Program } from '../native/program.js';
import { Texture } from '../native/texture.js';
import type { Picture } from './layer.js';
import type { Box, GlMixerPad } from './pad.js';

export const BACKGROUNDS = {
  checker: [0, 0, 0, 1],
  black: [0, 0, 0, 1],
  white: [1, 1, 1, 1],
  transparent: [0, 0, 0, 0],
};

const CHECKER = `void main() {
  vec2 square = floor(gl_FragCoord.xy / 8.0);
  gl_FragColor = vec4(vec3(1.0 + mod(square.x + square.y, 2.0)) / 3.0, 1.0);
}`;

/** `from` and `to` are boxes in parts of the picture and of the output. */
const PLACE = `attribute vec2 a_texcoord; uniform vec4 from, to; varying vec2 v_texcoord;
void main() {
  gl_Position = vec4((to.xy + a_texcoord * to.zw) * 2.0 - 1.0, 0.0, 1.0);
  v_texcoord = from.xy + a_texcoord * from.zw;
}`;

const FADE = `uniform sampler2D tex; uniform float alpha; varying vec2 v_texcoord;
void main() { gl_FragColor = texture2D(tex, v_texcoord) * vec4(1.0, 1.0, 1.0, alpha); }`;

/** A picture, and where a part of it goes. */
export interface Placed extends Picture {
  readonly pad: GlMixerPad;
  readonly from: Box;
  readonly to: Box;
}

const inParts = (box: Box, { width, height }: VideoInfo): number[] =>
  box.map((pixels, index) => pixels / (index % 2 === 0 ? width : height));

/** Draws the frames of a mixer. */
export class Painter {
  readonly #context: Context;
  readonly #checker: Program;
  readonly #layer: Program;

  /** Takes over a hold on the context. */
  constructor(context: Context) {
    this.#context = context;
    this.#checker = context.use((gl) => new Program(gl, ...completed(undefined, CHECKER)));
    this.#layer = context.use((gl) => new Program(gl, PLACE, FADE));
  }

  /** `pictures` go from the bottom up. */
  paint(output: VideoInfo, background: keyof typeof BACKGROUNDS, pictures: readonly Placed[]): Texture {
    return Texture.drawn(this.#context, output, BACKGROUNDS[background], (gl) => {
      if (background === 'checker') this.#checker.draw({});
      gl.enable(GL.BLEND);
      try {
        for (const { pad, buffer, info, from, to } of pictures) {
          const values = { from: inParts(from, info), to: inParts(to, output), alpha: [pad.alpha] };
          pad.blend(gl);
          Texture.reading(this.#context, buffer, info, () => this.#layer.draw(values));
        }
      } finally {
        gl.disable(GL.BLEND);
      }
    });
  }

  close(): void {
    this.#context.use(() => [this.#checker, this.#layer].forEach((program) => program.free()));
    this.#context.release();
  }
}
