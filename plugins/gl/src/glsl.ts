const VERSION = /^\s*#\s*version\s+(\d+)(?:[ \t]+(?:es|core|compatibility))?/m;
/** Only OpenGL ES has these in a shader that states no version. */
const PRECISION = /\b(lowp|mediump|highp)\b/;

/**
 * Both shaders of a program, in one version of the language, since a driver links no others. One that is not given
 * leaves the picture as it is.
 */
export function completed(
  vertex: string | undefined,
  fragment: string | undefined,
): [vertex: string, fragment: string] {
  const given = `${fragment ?? ''}\n${vertex ?? ''}`;
  const [line, number] = VERSION.exec(given) ?? (PRECISION.test(given) ? ['#version 100', 100] : ['', 110]);
  const isModern = Number(number) >= 130;
  const [attribute, made, taken] = isModern ? ['in', 'out', 'in'] : ['attribute', 'varying', 'varying'];
  const plainVertex = `${attribute} vec4 a_position; ${attribute} vec2 a_texcoord; ${made} vec2 v_texcoord;
    void main() { gl_Position = a_position; v_texcoord = a_texcoord; }`;
  const plainFragment = `#ifdef GL_ES\nprecision highp float;\n#endif
    ${taken} vec2 v_texcoord; uniform sampler2D tex; ${isModern ? 'out vec4 color;' : ''}
    void main() { ${isModern ? 'color = texture' : 'gl_FragColor = texture2D'}(tex, v_texcoord); }`;
  const stated = (source: string): string => (!line || VERSION.test(source) ? source : `${line}\n#line 1\n${source}`);
  return [stated(vertex ?? plainVertex), stated(fragment ?? plainFragment)];
}
