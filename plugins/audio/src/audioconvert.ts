import {
  AudioInfo,
  element,
  MediaBuffer,
  MediaError,
  NativeSamples,
  property,
  rawAudioCaps,
  Transform,
} from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import { identity, isMatrix, MATRIX_EXAMPLE, parseMatrix } from './channels/matrix.js';
import { Planes, SampleCodec } from './samples/encoding.js';
import { leastLossy } from './samples/fixation.js';
import { FrameAligner } from './samples/frame-aligner.js';
import { Mixer } from './samples/mixer.js';
import type { Matrix } from './samples/mixer.js';
import { shortcut } from './samples/shortcut.js';

/** Converts sample format, layout and channels. It adds no dither, so its output is repeatable. */
@element({
  name: 'audioconvert',
  klass: 'Filter/Converter/Audio',
  description: 'Converts the sample format, layout and channels of raw audio',
  caps: rawAudioCaps(undefined, true),
})
export class AudioConvert extends Transform {
  @property({
    type: 'object',
    description: `For each output channel the gain of each input channel, as in ${MATRIX_EXAMPLE}; <> goes by number`,
    parse: parseMatrix,
  })
  mixMatrix: Matrix | undefined = undefined;

  readonly #planes = new Planes();
  readonly #aligner = new FrameAligner();
  #from!: SampleCodec;
  #to!: SampleCodec;
  #isSameFormat = false;
  #mixer!: Mixer;
  #shortcut: ((bytes: Buffer) => Buffer) | undefined;

  protected override propertyChanged(): void {
    if (this.mixMatrix && !isMatrix(this.mixMatrix))
      throw new MediaError(
        'property',
        `mix-matrix of ${this.name} must be rows of as many numbers each, such as ${MATRIX_EXAMPLE}`,
      );
    if (!this.src.caps) return;
    const [row] = this.mixMatrix ?? [];
    const { from, to } = this.#mixer;
    if (!row || (row.length === from.channels && this.mixMatrix?.length === to.channels)) this.#prepare();
    this.renegotiate();
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    const free = caps.without('format', 'layout', 'channels', 'channel-mask', 'ambisonics');
    const rows = this.mixMatrix;
    if (!rows?.length) return free;
    const inputs = rows[0].length;
    const outputs = rows.length;
    const [given, other] = towards === 'src' ? [inputs, outputs] : [outputs, inputs];
    const fitting = caps.intersect(`audio/x-raw, channels=${given}`);
    return fitting.isEmpty ? fitting : free.with({ channels: other });
  }

  protected override fixate(choices: Caps, input: Caps): Caps {
    return leastLossy(choices, AudioInfo.fromCaps(input));
  }

  protected override configure(input: Caps, output: Caps): void {
    this.#from = new SampleCodec(AudioInfo.fromCaps(input));
    this.#to = new SampleCodec(AudioInfo.fromCaps(output));
    this.#isSameFormat = output.isSubsetOf(input);
    this.#prepare();
    this.flush();
  }

  protected override flush(): void {
    this.#aligner.clear();
  }

  protected transform(buffer: MediaBuffer): MediaBuffer | undefined {
    const { native } = buffer;
    const isNative = native instanceof NativeSamples && this.#aligner.isWhole(buffer, this.#from.info);
    const converted = isNative ? native.readAs(this.#mixer) : undefined;
    if (converted) return new MediaBuffer(converted, buffer);
    const bytes = this.#aligner.align(buffer, this.#from.info);
    const { channels, bytesPerFrame } = this.#from.info;
    const frames = bytes.length / bytesPerFrame;
    if (frames === 0) return undefined;
    if (this.#shortcut) return new MediaBuffer(this.#shortcut(bytes), buffer);
    const planes = this.#planes.reserve(channels, frames);
    this.#from.read(bytes, planes, frames);
    return new MediaBuffer(this.#to.write(this.#mixer.mix(planes, frames), frames), buffer);
  }

  #prepare(): void {
    const from = this.#from.info;
    const to = this.#to.info;
    const gains = this.mixMatrix?.length === 0 ? identity(from.channels, to.channels) : this.mixMatrix;
    this.#mixer = new Mixer(from, to, gains);
    this.#shortcut = shortcut(this.#from, this.#mixer, this.#to);
    this.passthrough = !gains && this.#isSameFormat;
  }
}
