import { AudioInfo, Caps, element, Encoder, MediaBuffer, viewAs } from '@padlink/plugin-sdk';

const LIMITS = 'rate=[ 8000, 192000 ], channels=[ 1, 2 ]';
const INPUT = `audio/x-raw, format=S16LE, layout=interleaved, ${LIMITS}`;

/** G.711 stores a sign, three bits for the octave of the magnitude, and four for the place within that octave. */
function aLaw(sample: number): number {
  const magnitude = (sample < 0 ? ~sample : sample) >> 4;
  const octave = Math.max(0, 28 - Math.clz32(magnitude));
  return ((sample < 0 ? 0 : 0x80) | (octave << 4) | ((magnitude >> Math.max(0, octave - 1)) & 15)) ^ 0x55;
}

function muLaw(sample: number): number {
  const magnitude = Math.min(Math.abs(sample) + 132, 0x7fff);
  const octave = 24 - Math.clz32(magnitude);
  return ((sample < 0 ? 0x80 : 0) | (octave << 4) | ((magnitude >> (octave + 3)) & 15)) ^ 0xff;
}

abstract class Compander extends Encoder {
  protected abstract readonly compress: (sample: number) => number;

  protected configure(caps: Caps): void {
    const { rate, channels } = AudioInfo.fromCaps(caps);
    this.setOutputCaps(Caps.of(this.src.template.caps.first.name, { rate, channels }));
  }

  protected encode(buffer: MediaBuffer): void {
    const samples = viewAs(Int16Array, buffer.data);
    const codes = Buffer.allocUnsafe(samples.length);
    for (let i = 0; i < samples.length; i++) codes[i] = this.compress(samples[i]);
    this.output(new MediaBuffer(codes));
  }
}

/** Encodes G.711 A-law. */
@element({
  name: 'alawenc',
  klass: 'Codec/Encoder/Audio',
  description: 'Encodes 16-bit audio as 8-bit A-law',
  rank: 'PRIMARY',
  sink: INPUT,
  src: `audio/x-alaw, ${LIMITS}`,
})
export class ALawEnc extends Compander {
  protected readonly compress = aLaw;
}

/** Encodes G.711 mu-law. */
@element({
  name: 'mulawenc',
  klass: 'Codec/Encoder/Audio',
  description: 'Encodes 16-bit audio as 8-bit mu-law',
  rank: 'PRIMARY',
  sink: INPUT,
  src: `audio/x-mulaw, ${LIMITS}`,
})
export class MuLawEnc extends Compander {
  protected readonly compress = muLaw;
}
