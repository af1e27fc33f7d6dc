// The pattern for a decoder that needs hardware. Here the "card" is any file that TURBO_DEVICE names.
import { open } from 'node:fs/promises';
import { AudioInfo, Decoder, element, MediaBuffer, MediaError } from 'padlink/sdk';

const SAMPLES = Int16Array.from({ length: 256 }, (_, byte) => {
  const code = ~byte;
  const magnitude = ((((code & 15) << 3) + 132) << ((code >> 4) & 7)) - 132;
  return code & 0x80 ? -magnitude : magnitude;
});

export const TurboMuLawDec = element({
  name: 'turbomulawdec',
  klass: 'Codec/Decoder/Audio/Hardware',
  description: 'Decodes mu-law on a Turbo card',
  // One above PRIMARY, which is the rank of padlink's own mulawdec.
  rank: 257,
  sink: 'audio/x-mulaw, rate=[ 1, MAX ], channels=[ 1, 2 ]',
  src: 'audio/x-raw, format=S16LE, layout=interleaved',
})(
  class extends Decoder {
    #device;

    // Failing here, in `start` or in `configure` makes autoplugging move on to the next decoder.
    async open() {
      const path = process.env.TURBO_DEVICE;
      if (!path) throw new MediaError('not-found', 'there is no Turbo card; set TURBO_DEVICE');
      this.#device = await open(path).catch((error) => {
        throw MediaError.from(error, 'open', `cannot open the Turbo card ${path}`);
      });
    }

    close() {
      return this.#device.close();
    }

    configure({ first }) {
      const [rate, channels] = [first.number('rate'), first.number('channels')];
      this.setOutputCaps(new AudioInfo({ format: 'S16LE', rate, channels }).toCaps());
    }

    decode(packet) {
      const samples = Int16Array.from(packet.data, (byte) => SAMPLES[byte]);
      this.output(new MediaBuffer(samples, packet));
    }
  },
);
