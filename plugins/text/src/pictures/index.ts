import { Caps, Decoder, element, MediaBuffer, MediaError, SubpictureLayout } from '@padlink/plugin-sdk';
import type { ElementClass } from '@padlink/plugin-sdk';
import { damaged, paint, type Display, type DisplayReader } from './bitmap.js';
import { DvbReader } from './dvb.js';
import { DvdReader } from './dvd.js';
import { PgsReader } from './pgs.js';

const RAW = Caps.parse('subpicture/x-raw, format=RGBA');

interface Format {
  readonly name: string;
  readonly title: string;
  readonly sink: string;
  readonly reader: (setup: Buffer | undefined) => DisplayReader;
  /** A subtitle that does not say when it ends does so with its packet. */
  readonly endsWithPacket?: boolean;
}

function displaysOf(reader: DisplayReader, packet: Buffer): Display[] {
  try {
    return reader.read(packet);
  } catch (error) {
    const isShort = error instanceof RangeError || (error instanceof MediaError && error.code === 'corrupt');
    throw isShort ? damaged('it is cut short') : error;
  }
}

function decoder({ name, title, sink, reader, endsWithPacket }: Format): ElementClass {
  const description = `Turns ${title} subtitles into pictures`;
  return element({ name, klass: 'Codec/Decoder/Subtitle', description, rank: 'PRIMARY', sink, src: RAW })(
    class extends Decoder {
      #setup: Buffer | undefined;
      #reader!: DisplayReader;

      protected configure({ first }: Caps): void {
        this.#setup = first.bytes('codec_data');
        this.flush();
        this.setOutputCaps(RAW);
      }

      protected override flush(): void {
        this.#reader = reader(this.#setup);
      }

      protected decode(packet: MediaBuffer): void {
        for (const { canvas, parts, delay = 0, duration: own } of displaysOf(this.#reader, packet.data)) {
          const start = (packet.pts ?? 0) + delay;
          const left = endsWithPacket && packet.duration ? Math.max(0, packet.duration - delay) : undefined;
          const end = start + (own ?? left ?? Infinity);
          // One from before the segment still shows, or still clears, at the start of that.
          const pts = Math.max(start, this.sink.segment?.start ?? 0);
          const painted = end > pts ? parts.flatMap((part) => paint(part) ?? []) : [];
          const duration = end > pts && end < Infinity ? end - pts : undefined;
          const buffer = new MediaBuffer(Buffer.concat(painted.map(({ rgba }) => rgba)), { pts, duration });
          SubpictureLayout.set(buffer, { canvas, regions: painted.map(({ region }) => region) });
          this.output(buffer);
        }
      }
    },
  );
}

/** The subtitles of Blu-ray. */
export const PgsDec = decoder({
  name: 'pgsdec',
  title: 'Blu-ray (PGS)',
  sink: 'subpicture/x-pgs',
  reader: () => new PgsReader(),
});

/** The subtitles of DVD, also known as VobSub. */
export const DvdSubDec = decoder({
  name: 'dvdsubdec',
  title: 'DVD',
  sink: 'subpicture/x-dvd',
  reader: (setup) => new DvdReader(setup),
  endsWithPacket: true,
});

/** The subtitles of digital television. */
export const DvbSubDec = decoder({
  name: 'dvbsubdec',
  title: 'DVB',
  sink: 'subpicture/x-dvb',
  reader: (setup) => new DvbReader(setup),
});
