import { Caps, Double, element, MediaBuffer, MediaError, property, SECOND, Structure } from '@padlink/plugin-sdk';
import { TEXTURES } from './caps.js';
import { GlTransform } from './gl-transform.js';
import { completed } from './glsl.js';
import { Program, type Uniforms } from './native/program.js';
import { Texture } from './native/texture.js';

type Given = Structure | Readonly<Record<string, number | boolean | readonly number[]>>;

function numbersOf(given: Given | null | undefined): Uniforms {
  const entries: [string, unknown][] = given instanceof Structure ? [...given.fields] : Object.entries(given ?? {});
  const numbers = entries.map(([name, value]) => {
    const parts = [value].flat();
    if (parts.every((part) => typeof part === 'number' || typeof part === 'boolean' || part instanceof Double))
      return [name, parts.map(Number)] as const;
    throw new MediaError('property', `the uniform ${name} must be a number, true or false, or an array of numbers`);
  });
  return Object.fromEntries(numbers);
}

/** Runs a shader on each picture. */
@element({
  name: 'glshader',
  klass: 'Filter/Effect/Video',
  description: 'Runs a GLSL shader on each picture',
  caps: TEXTURES,
})
export class GlShader extends GlTransform {
  @property({ type: 'string', description: 'The source of the fragment shader, which reads tex at v_texcoord' })
  fragment: string | undefined;

  @property({ type: 'string', description: 'The source of the vertex shader, which gets a_position and a_texcoord' })
  vertex: string | undefined;

  @property({
    type: 'object',
    parse: (text) => Caps.parse(text).structures.at(0) ?? text,
    description: 'The values of uniforms, as in "uniforms, gain=0.5, tint=<1.0, 0.5, 0.0>"',
  })
  uniforms: Given | undefined;

  #program: Program | undefined;
  #values: Uniforms = {};
  /** The uniforms have been compared with those of the program. */
  #checked = false;

  /** While it runs, a shader that does not compile is refused, and the one before stays. */
  protected override propertyChanged(field: string): void {
    if (field === 'uniforms') this.#values = numbersOf(this.uniforms);
    else if (this.#program) this.#compile();
    this.#checked = false;
  }

  protected override start(): void {
    this.#compile();
    this.#checked = false;
  }

  protected override stop(): void {
    this.context.use(() => this.#program?.free());
    this.#program = undefined;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    const { context, info } = this;
    if (!this.#checked) this.#checkUniforms();
    const values = { time: [(buffer.pts ?? 0) / SECOND], width: [info.width], height: [info.height], ...this.#values };
    const draw = (): void => Texture.reading(context, buffer, info, () => this.#program!.draw(values));
    return new MediaBuffer(Texture.drawn(context, info, [0, 0, 0, 0], draw), buffer);
  }

  #compile(): void {
    this.context.use((gl) => {
      const program = new Program(gl, ...completed(this.vertex || undefined, this.fragment || undefined));
      this.#program?.free();
      this.#program = program;
    });
  }

  #checkUniforms(): void {
    this.#checked = true;
    for (const [name, { length }] of Object.entries(this.#values)) {
      const size = this.#program!.sizeOf(name);
      if (size === undefined)
        this.postWarning(
          new MediaError('property', `the shaders of ${this.name} use no uniform ${name} that can be set`),
        );
      else if (length < size)
        throw new MediaError('property', `the uniform ${name} takes ${size} numbers, not ${length}`);
    }
  }
}
