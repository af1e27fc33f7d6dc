import { MediaError, type MediaBuffer, type NativeMemory, type VideoInfo } from '@padlink/plugin-sdk';
import type { Context } from './context.js';
import { answerOf, GL, type Gl } from './library.js';

function destroy({ context, id }: { context: Context; id: number }): void {
  try {
    context.use((gl) => gl.deleteTextures(1, Int32Array.of(id)));
  } catch {
    // A context that is lost has no textures.
  }
  context.release();
}

const forgotten = new FinalizationRegistry(destroy);

/** A picture in RGBA on the graphics card. Reading a buffer that holds one downloads it. */
export class Texture implements NativeMemory {
  readonly kind = 'gl/texture';
  readonly size: number;
  readonly #context: Context;
  readonly #info: VideoInfo;
  readonly #id: number;

  /** Without `pixels`, it is to be drawn on. */
  constructor(context: Context, info: VideoInfo, pixels: Buffer | null = null) {
    const { width, height, size } = info;
    if (Math.max(width, height) > context.longestSide) {
      const text = `a picture of ${width}x${height} is too large for this OpenGL, whose textures have up to ${context.longestSide} pixels a side`;
      throw new MediaError('negotiation', text);
    }
    if (pixels && pixels.length < size)
      throw new MediaError(
        'corrupt',
        `a picture of ${width}x${height} in RGBA has ${size} bytes, not ${pixels.length}`,
      );
    this.size = size;
    this.#info = info;
    this.#id = context.use((gl) => {
      const id = answerOf((cell) => gl.genTextures(1, cell));
      gl.bindTexture(GL.TEXTURE_2D, id);
      for (const name of [GL.TEXTURE_MIN_FILTER, GL.TEXTURE_MAG_FILTER])
        gl.texParameter(GL.TEXTURE_2D, name, GL.LINEAR);
      for (const name of [GL.TEXTURE_WRAP_S, GL.TEXTURE_WRAP_T]) gl.texParameter(GL.TEXTURE_2D, name, GL.CLAMP_TO_EDGE);
      gl.texImage(GL.TEXTURE_2D, 0, GL.RGBA8, width, height, 0, GL.RGBA, GL.UNSIGNED_BYTE, pixels);
      return id;
    });
    this.#context = context.hold();
    forgotten.register(this, { context, id: this.#id }, this);
  }

  /** A new texture of one colour, on which `draw` has then drawn. */
  static drawn(context: Context, info: VideoInfo, color: readonly number[], draw: (gl: Gl) => void): Texture {
    return context.use((gl) => {
      const texture = new Texture(context, info);
      try {
        texture.#attach(gl);
        gl.viewport(0, 0, info.width, info.height);
        gl.clearColor(...color);
        gl.clear(GL.COLOR_BUFFER_BIT);
        draw(gl);
        return texture;
      } catch (error) {
        texture.free();
        throw error;
      }
    });
  }

  /** Has shaders read the picture of a buffer during `work`. It is uploaded if it is no texture of this context. */
  static reading(context: Context, buffer: MediaBuffer, info: VideoInfo, work: () => void): void {
    const { native } = buffer;
    const isHere = native instanceof Texture && native.#context === context;
    const texture = isHere ? native : new Texture(context, info, buffer.data);
    try {
      context.use((gl) => (gl.bindTexture(GL.TEXTURE_2D, texture.#id), work()));
    } finally {
      if (!isHere) texture.free();
    }
  }

  read(): Buffer {
    const pixels = Buffer.alloc(this.size);
    this.#context.use((gl) => {
      this.#attach(gl);
      gl.readPixels(0, 0, this.#info.width, this.#info.height, GL.RGBA, GL.UNSIGNED_BYTE, pixels);
    });
    return pixels;
  }

  free(): void {
    forgotten.unregister(this);
    destroy({ context: this.#context, id: this.#id });
  }

  #attach(gl: Gl): void {
    gl.framebufferTexture(GL.FRAMEBUFFER, GL.COLOR_ATTACHMENT0, GL.TEXTURE_2D, this.#id, 0);
  }
}
