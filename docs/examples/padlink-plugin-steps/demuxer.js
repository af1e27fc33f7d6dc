// A file is "STEP", a byte for the number of tracks, and each track's rate in 32 bits. Packets follow to the end: a byte
// for the track, 32 bits for the number of the first sample, 16 for the length, and the data. Numbers are big-endian.
import { Caps, Demuxer, element, MediaBuffer, MediaError, SECOND, typefinder } from 'padlink/sdk';

export const stepsType = typefinder({ name: 'steps', caps: 'application/x-steps', magic: { 0: 'STEP' } });

export const StepsDemux = element({
  name: 'stepsdemux',
  klass: 'Codec/Demuxer/Audio',
  description: 'Reads Steps files',
  rank: 'PRIMARY',
  sink: 'application/x-steps',
  pads: { 'audio_%u': { direction: 'src', presence: 'sometimes', caps: 'audio/x-steps' } },
})(
  class extends Demuxer {
    #tracks = [];
    #firstPacket = 0;

    async readHeader(input) {
      const count = (await input.readExactly(5, 'the header'))[4];
      const rates = await input.readExactly(4 * count, 'the header');
      this.#tracks = Array.from({ length: count }, (_, index) => {
        const rate = rates.readInt32BE(4 * index);
        if (rate <= 0) throw new MediaError('corrupt', `track ${index} has a rate of ${rate}`);
        return { rate, stream: this.addStream({ caps: Caps.of('audio/x-steps', { rate }) }) };
      });
      this.#firstPacket = input.position;
    }

    async readPacket(input) {
      const packet = await this.#readPacketHeader(input);
      if (!packet) return undefined;
      const data = await input.readExactly(packet.length, 'a packet');
      return { stream: packet.stream, buffer: new MediaBuffer(data, packet) };
    }

    // There is no index, so it walks the packets up to the first that ends after `time`.
    async seekTo(time, input) {
      for (let offset = this.#firstPacket; ;) {
        input.seek(offset);
        const packet = await this.#readPacketHeader(input);
        if (!packet || packet.pts + packet.duration > time) {
          input.seek(offset);
          return packet?.pts ?? time;
        }
        offset = input.position + packet.length;
      }
    }

    async #readPacketHeader(input) {
      if ((await input.peek(1)).length === 0) return undefined;
      const header = await input.readExactly(7, 'a packet');
      const track = this.#tracks[header[0]];
      if (!track) throw new MediaError('corrupt', `a packet is for track ${header[0]}, which does not exist`);
      const length = header.readUInt16BE(5);
      const timeOf = (samples) => Math.round((samples * SECOND) / track.rate);
      return { stream: track.stream, length, pts: timeOf(header.readUInt32BE(1)), duration: timeOf(length - 1) };
    }
  },
);
