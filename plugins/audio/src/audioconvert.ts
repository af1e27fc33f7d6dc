import { AudioInfo, element, MediaBuffer, NativeSamples, rawAudioCaps, Transform } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import { Planes, SampleCodec } from './samples/encoding.js';
import { leastLossy } from './samples/fixation.js';
import { FrameAligner } from './samples/frame-aligner.js';
import { Mixer } from './samples/mixer.js';
import { shortcut } from './samples/shortcut.js';

/** Converts sample format, layout and channels. It adds no dither, so its output is repeatable. */
@element({
  name: 'audioconvert',
  klass: 'Filter/Converter/Audio',
  description: 'Converts the sample format, layout and channels of raw audio',
  caps: rawAudioCaps(undefined, true),
})
export class AudioConvert extends Transform {
  readonly #planes = new Planes();
  readonly #aligner = new FrameAligner();
  #from!: SampleCodec;
  #to!: SampleCodec;
  #mixer!: Mixer;
  #shortcut: ((bytes: Buffer) => Buffer) | undefined;

  protected override transformCaps(caps: Caps): Caps {
    return caps.without('format', 'layout', 'channels', 'channel-mask', 'ambisonics');
  }

  protected override fixate(choices: Caps, input: Caps): Caps {
    return leastLossy(choices, AudioInfo.fromCaps(input));
  }

  protected override configure(input: Caps, output: Caps): void {
    this.#from = new SampleCodec(AudioInfo.fromCaps(input));
    this.#to = new SampleCodec(AudioInfo.fromCaps(output));
    this.#mixer = new Mixer(this.#from.info, this.#to.info);
    this.#shortcut = shortcut(this.#from, this.#mixer, this.#to);
    this.passthrough = output.isSubsetOf(input);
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
}
