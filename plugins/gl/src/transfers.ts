import { element, MediaBuffer, Transform, type Caps } from '@padlink/plugin-sdk';
import { areTextures, asBytes, asTextures, BYTES, EITHER, TEXTURES } from './caps.js';
import { GlTransform } from './gl-transform.js';
import { Texture } from './native/texture.js';

const inEitherMemory = (caps: Caps): Caps => asTextures(caps).union(asBytes(caps));

/** Makes textures of pictures. Textures pass through. */
@element({
  name: 'glupload',
  klass: 'Filter/Video',
  description: 'Copies pictures in RGBA to OpenGL textures',
  sink: EITHER,
  src: TEXTURES,
})
export class GlUpload extends GlTransform {
  protected override transformCaps(caps: Caps): Caps {
    return inEitherMemory(caps);
  }

  protected override configure(input: Caps): void {
    super.configure(input);
    this.passthrough = areTextures(input);
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    return new MediaBuffer(new Texture(this.context, this.info, buffer.data), buffer);
  }
}

/** Reads textures back. Pictures in ordinary memory pass through. */
@element({
  name: 'gldownload',
  klass: 'Filter/Video',
  description: 'Copies OpenGL textures to ordinary memory',
  sink: EITHER,
  src: BYTES,
})
export class GlDownload extends Transform {
  protected override transformCaps(caps: Caps): Caps {
    return inEitherMemory(caps);
  }

  protected override configure(input: Caps): void {
    this.passthrough = !areTextures(input);
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    return new MediaBuffer(buffer.data, buffer);
  }
}
