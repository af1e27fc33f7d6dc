// Writes real plugin packages to disk. Under the checkout they find the SDK in its node_modules.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(
      join(folder, name),
      typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
    );
  }
  return folder;
}

/** The source of an export that is an element with no pads. */
export function elementSource(name, options = {}) {
  const declaration = JSON.stringify({ name, klass: 'Generic', description: name, ...options });
  return `export const ${name} = sdk.element(${declaration})(class extends sdk.Element {});\n`;
}

/** Writes a plugin whose module is `code`, in which the SDK is `sdk`. */
export function writePlugin(folder, name, code, { padlink, files, sdk = '@padlink/plugin-sdk', ...manifest } = {}) {
  return writeFiles(folder, {
    'package.json': {
      name,
      version: '1.0.0',
      type: 'module',
      padlink: { plugin: './index.js', api: '^0.1.0', ...padlink },
      ...manifest,
    },
    'index.js': `import * as sdk from '${sdk}';\n${code}`,
    ...files,
  });
}

/**
 * A plugin for a format of its own. A file is `TOYS`, the number of streams, a letter for each stream's codec, and then
 * packets of a stream number and one byte. Codec `a` has a decoder, which makes 100 samples of each byte.
 */
export const TOY_DEMUXER = `
export const type = sdk.typefinder({ name: 'toy', caps: 'application/x-toy', magic: { 0: 'TOYS' } });
export const demuxer = sdk.element({
  name: 'toydemux', klass: 'Codec/Demuxer/Audio/Video', description: 'Toy demuxer', rank: 'PRIMARY', sink: 'application/x-toy',
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes', caps: 'audio/x-toy; video/x-toy' } },
})(class extends sdk.Demuxer {
  async readHeader(input) {
    const count = (await input.readExactly(5, 'the header'))[4];
    const codecs = [...(await input.readExactly(count, 'the header')).toString()];
    this.streams = codecs.map((codec) => this.addStream({ caps: sdk.Caps.of(codec === 'v' ? 'video/x-toy' : 'audio/x-toy', { codec, rate: 1000 }) }));
    this.first = input.position;
  }
  async readPacket(input) {
    if ((await input.peek(1)).length === 0) return undefined;
    const pts = Math.floor((input.position - this.first) / 2 / this.streams.length) * 1e8;
    const packet = await input.readExactly(2, 'a packet');
    return { stream: this.streams[packet[0]], buffer: new sdk.MediaBuffer(packet.subarray(1), { pts, duration: 1e8 }) };
  }
  seekTo(time, input) {
    const index = Math.floor(time / 1e8);
    input.seek(this.first + 2 * index * this.streams.length);
    return index * 1e8;
  }
});
`;

/** The source of a decoder for toy codec `a`. `body` adds to or replaces its methods. */
export function toyDecoder(name = 'toydec', rank = 128, body = '') {
  return `
export const ${name} = sdk.element({
  name: '${name}', klass: 'Codec/Decoder/Audio', description: 'Toy decoder', rank: ${rank}, sink: 'audio/x-toy, codec=a', src: 'audio/x-raw',
})(class extends sdk.Decoder {
  configure() { this.setOutputCaps(new sdk.AudioInfo({ format: 'U8', rate: 1000, channels: 1 }).toCaps()); }
  decode(packet) { this.output(new sdk.MediaBuffer(Buffer.alloc(100, packet.data[0]), packet)); }
  ${body}
});
`;
}

/** A toy file in which packet `n` of every stream holds `n + 1`. */
export function toyFile(codecs = 'a', packets = 3) {
  const body = Array.from({ length: packets }, (_, index) => [...codecs].flatMap((_, stream) => [stream, index + 1]));
  return Buffer.concat([Buffer.from('TOYS'), Buffer.of(codecs.length), Buffer.from(codecs), Buffer.from(body.flat())]);
}
