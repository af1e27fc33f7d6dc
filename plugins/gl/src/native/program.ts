import { MediaError } from '@padlink/plugin-sdk';
import { ATTRIBUTES } from './context.js';
import { answerOf, GL, type Gl } from './library.js';

/** The values of uniforms, by name. */
export type Uniforms = Readonly<Record<string, readonly number[]>>;

interface UniformType {
  /** How many numbers one value has. */
  readonly size: number;
  readonly set: (gl: Gl, location: number, count: number, values: readonly number[]) => void;
}

const floats = (size: number): UniformType => ({
  size,
  set: (gl, location, count, values) => gl.floats[size - 1](location, count, Float32Array.from(values)),
});
const integers = (size: number): UniformType => ({
  size,
  set: (gl, location, count, values) => gl.integers[size - 1](location, count, Int32Array.from(values)),
});
const matrix = (side: number): UniformType => ({
  size: side * side,
  set: (gl, location, count, values) => gl.matrices[side - 2](location, count, 0, Float32Array.from(values)),
});

/** By OpenGL's numbers: float and its vectors, int and its vectors, bool and its vectors, and square matrices. */
// prettier-ignore
const TYPES: Partial<Record<number, UniformType>> = {
  0x1406: floats(1), 0x8b50: floats(2), 0x8b51: floats(3), 0x8b52: floats(4),
  0x1404: integers(1), 0x8b53: integers(2), 0x8b54: integers(3), 0x8b55: integers(4),
  0x8b56: floats(1), 0x8b57: floats(2), 0x8b58: floats(3), 0x8b59: floats(4),
  0x8b5a: matrix(2), 0x8b5b: matrix(3), 0x8b5c: matrix(4),
};

function textOf(read: (text: Buffer) => void): string {
  const text = Buffer.alloc(8192);
  read(text);
  return text.toString('utf8', 0, text.indexOf(0)).trim();
}

function refusal(what: string, log: string): MediaError {
  return new MediaError('property', `${what}: ${log}`, { details: { log } });
}

function compile(gl: Gl, program: number, stage: 'vertex' | 'fragment', source: string): void {
  const shader = gl.createShader(stage === 'vertex' ? GL.VERTEX_SHADER : GL.FRAGMENT_SHADER);
  gl.shaderSource(shader, 1, [source], null);
  gl.compileShader(shader);
  gl.attachShader(program, shader);
  // It lives on for as long as it is attached.
  gl.deleteShader(shader);
  if (answerOf((cell) => gl.getShader(shader, GL.COMPILE_STATUS, cell))) return;
  throw refusal(
    `the ${stage} shader does not compile`,
    textOf((text) => gl.shaderLog(shader, text.length, null, text)),
  );
}

/** A vertex and a fragment shader that draw over the whole viewport. Its context must be current for every call. */
export class Program {
  readonly #gl: Gl;
  readonly #id: number;
  readonly #uniforms = new Map<string, UniformType & { location: number; count: number }>();

  /** Throws the driver's log if a shader is wrong. */
  constructor(gl: Gl, vertex: string, fragment: string) {
    const id = gl.createProgram();
    this.#gl = gl;
    this.#id = id;
    try {
      compile(gl, id, 'fragment', fragment);
      compile(gl, id, 'vertex', vertex);
      ATTRIBUTES.forEach((name, index) => gl.bindAttribute(id, index, name));
      gl.linkProgram(id);
      if (!answerOf((cell) => gl.getProgram(id, GL.LINK_STATUS, cell)))
        throw refusal(
          'the shaders do not link',
          textOf((text) => gl.programLog(id, text.length, null, text)),
        );
    } catch (error) {
      this.free();
      throw error;
    }
    for (let index = answerOf((cell) => gl.getProgram(id, GL.ACTIVE_UNIFORMS, cell)); index-- > 0;) {
      const [count, code] = [1, 1].map((length) => new Int32Array(length));
      const name = textOf((text) => gl.activeUniform(id, index, text.length, null, count, code, text));
      const type = TYPES[code[0]];
      const location = gl.uniformLocation(id, name);
      if (type) this.#uniforms.set(name.replace(/\[0]$/, ''), { ...type, location, count: count[0] });
    }
  }

  /** How many numbers a uniform takes, if the shaders use one of that name. */
  sizeOf(name: string): number | undefined {
    const uniform = this.#uniforms.get(name);
    return uniform && uniform.size * uniform.count;
  }

  /** A uniform that is not given keeps its value. */
  draw(values: Uniforms): void {
    const gl = this.#gl;
    gl.useProgram(this.#id);
    for (const [name, { set, location, count, size }] of this.#uniforms)
      if (Object.hasOwn(values, name) && values[name].length >= size * count) set(gl, location, count, values[name]);
    gl.drawArrays(GL.TRIANGLE_STRIP, 0, 4);
  }

  free(): void {
    this.#gl.deleteProgram(this.#id);
  }
}
