// A packet is its first sample in 16 bits, then a byte for each further one, whose signed square is the step to it.
import { AudioInfo, Caps, Decoder, element, Encoder, MediaBuffer, MediaError, viewAs } from 'padlink/sdk';

const RAW = 'audio/x-raw, format=S16LE, layout=interleaved, channels=1, rate=[ 1, MAX ]';
const STEPS = 'audio/x-steps, rate=[ 1, MAX ]';

const clamp = (value, limit) => Math.max(-limit, Math.min(limit, value));
const follow = (sample, code) => clamp(sample + 4 * code * Math.abs(code), 32767);

export const StepsEnc = element({
  name: 'stepsenc',
  klass: 'Codec/Encoder/Audio',
  description: 'Encodes audio as steps between samples',
  rank: 'PRIMARY',
  sink: RAW,
  src: STEPS,
})(
  class extends Encoder {
    configure(caps) {
      this.blockFrames = 500;
      this.setOutputCaps(Caps.of('audio/x-steps', { rate: caps.first.number('rate') }));
    }

    encode(block) {
      const samples = viewAs(Int16Array, block.data);
      const packet = Buffer.alloc(samples.length + 1);
      packet.writeInt16BE(samples[0]);
      for (let i = 1, reached = samples[0]; i < samples.length; i++) {
        const step = samples[i] - reached;
        const code = clamp(Math.sign(step) * Math.round(Math.sqrt(Math.abs(step) / 4)), 127);
        packet.writeInt8(code, i + 1);
        reached = follow(reached, code);
      }
      this.output(new MediaBuffer(packet));
    }
  },
);

export const StepsDec = element({
  name: 'stepsdec',
  klass: 'Codec/Decoder/Audio',
  description: 'Decodes steps between samples',
  rank: 'PRIMARY',
  sink: STEPS,
  src: RAW,
})(
  class extends Decoder {
    configure(caps) {
      this.setOutputCaps(new AudioInfo({ format: 'S16LE', rate: caps.first.number('rate'), channels: 1 }).toCaps());
    }

    decode({ data, pts }) {
      if (data.length < 2) throw new MediaError('decode', 'a packet has no first sample');
      const samples = new Int16Array(data.length - 1);
      samples[0] = data.readInt16BE();
      for (let i = 1; i < samples.length; i++) samples[i] = follow(samples[i - 1], data.readInt8(i + 1));
      this.output(new MediaBuffer(samples, { pts }));
    }
  },
);
