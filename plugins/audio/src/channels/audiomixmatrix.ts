import { AudioInfo, Bitmask, element, MediaBuffer, MediaError, property } from '@padlink/plugin-sdk';
import { rawAudioCaps, usualSpeakerMask } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import { SampleTransform } from '../sample-transform.js';
import { SampleCodec } from '../samples/encoding.js';
import { Mixer } from '../samples/mixer.js';
import type { Matrix } from '../samples/mixer.js';
import { identity, isMatrix, MATRIX_EXAMPLE, parseMatrix } from './matrix.js';

const MODES = ['manual', 'first-channels'] as const;
const COUNT = { type: 'int', min: 0, max: 64 } as const;

/** Makes each output channel a sum of the input channels. */
@element({
  name: 'audiomixmatrix',
  klass: 'Filter/Audio',
  description: 'Mixes channels by a matrix of gains, or keeps the first few',
  caps: rawAudioCaps(undefined, true),
})
export class AudioMixMatrix extends SampleTransform {
  @property({ values: MODES, description: 'Mix by matrix, or pass as many channels as what follows takes' })
  mode: (typeof MODES)[number] = 'manual';

  @property({ ...COUNT, description: 'The channels of the input; 0 goes by matrix' })
  inChannels = 0;

  @property({ ...COUNT, description: 'The channels of the output; 0 goes by matrix' })
  outChannels = 0;

  @property({
    type: 'object',
    description: `For each output channel the gain of each input channel, as in ${MATRIX_EXAMPLE}`,
    parse: parseMatrix,
  })
  matrix: Matrix = [];

  @property({ type: 'int', min: -1, description: 'A bit for each speaker of the output; 0 is none, -1 the usual ones' })
  channelMask = 0;

  #output!: SampleCodec;
  #mixer: Mixer | undefined;

  protected override start(): void {
    if (this.mode === 'manual') this.#checkedMatrix();
  }

  protected override propertyChanged(): void {
    if (!isMatrix(this.matrix))
      throw new MediaError('property', `matrix of ${this.name} must be rows of as many numbers each`);
    this.#mixer = undefined;
    this.renegotiate();
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    const free = caps.without('channels', 'channel-mask', 'ambisonics');
    const [row] = this.matrix;
    if (this.mode !== 'manual' || !row) return free;
    if (towards === 'sink') return free.with({ channels: row.length });
    const channels = this.matrix.length;
    const mask = this.channelMask < 0 ? usualSpeakerMask(channels) : BigInt(this.channelMask);
    return free.with({
      channels,
      'channel-mask': channels > 2 || this.channelMask > 0 ? new Bitmask(mask) : undefined,
    });
  }

  protected override configure(input: Caps, output: Caps = input): void {
    super.configure(input);
    this.#output = new SampleCodec(AudioInfo.fromCaps(output));
    this.#mixer = undefined;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer | undefined {
    const { planes, frames } = this.read(buffer);
    if (frames === 0) return undefined;
    const from = this.codec.info;
    const to = this.#output.info;
    this.#mixer ??= new Mixer(
      from,
      to,
      this.mode === 'manual' ? this.#checkedMatrix() : identity(from.channels, to.channels),
    );
    return new MediaBuffer(this.#output.write(this.#mixer.mix(planes, frames), frames), buffer);
  }

  #checkedMatrix(): Matrix {
    const { matrix, inChannels, outChannels } = this;
    if (matrix.length === 0)
      throw new MediaError('settings', `${this.name} needs a matrix such as ${MATRIX_EXAMPLE}, or mode=first-channels`);
    const inputs = matrix[0].length;
    const outputs = matrix.length;
    if ((inChannels || inputs) === inputs && (outChannels || outputs) === outputs) return matrix;
    const text = `the matrix of ${this.name} is for in-channels=${inputs} out-channels=${outputs}; it needs a row for each output`;
    throw new MediaError('settings', text);
  }
}
