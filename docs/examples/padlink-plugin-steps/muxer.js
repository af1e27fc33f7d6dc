import { Aggregator, element, MediaBuffer, MediaError, SECOND } from 'padlink/sdk';

export const StepsMux = element({
  name: 'stepsmux',
  klass: 'Codec/Muxer/Audio',
  description: 'Writes Steps files',
  rank: 'PRIMARY',
  src: 'application/x-steps',
  extensions: ['steps'],
  pads: { 'audio_%u': { direction: 'sink', presence: 'request', caps: 'audio/x-steps, rate=[ 1, MAX ]' } },
})(
  class extends Aggregator {
    #rates;

    get format() {
      return 'bytes';
    }

    start() {
      this.#rates = undefined;
    }

    configure(inputs) {
      const rates = inputs.map(({ caps }) => caps?.first.number('rate') ?? 1);
      if (this.#rates && String(rates) !== String(this.#rates))
        throw new MediaError('negotiation', 'the tracks of a Steps file cannot change once it has begun');
      return this.src.template.caps;
    }

    aggregate(inputs) {
      if (!this.#rates) this.#writeHeader(inputs);
      const input = this.earliest;
      if (!input) return;
      const [track, packet] = [inputs.indexOf(input), input.take()];
      if (packet.size > 0) {
        const time = input.segment.toRunningTime(packet.pts) ?? 0;
        const header = Buffer.alloc(7, track);
        header.writeUInt32BE(Math.round((time / SECOND) * this.#rates[track]), 1);
        header.writeUInt16BE(packet.size, 5);
        this.output(new MediaBuffer(Buffer.concat([header, packet.data])));
      }
      packet.release();
    }

    #writeHeader(inputs) {
      this.#rates = inputs.map(({ caps }) => caps?.first.number('rate') ?? 1);
      const header = Buffer.alloc(5 + 4 * inputs.length, 'STEP');
      header[4] = inputs.length;
      this.#rates.forEach((rate, index) => header.writeInt32BE(rate, 5 + 4 * index));
      this.output(new MediaBuffer(header));
    }
  },
);
