import { Caps, element, MediaBuffer, MediaError, Parser, property } from '@padlink/plugin-sdk';
import type { ByteReader, DemuxStream, Packet, PacketTiming } from '@padlink/plugin-sdk';
import { PACKET_SIZE, PacketSplitter } from '../containers/mpegts/packets.js';
import { PacketClock, type TransportPacket } from './packet-clock.js';

const OUTPUT = Caps.parse(`video/mpegts, systemstream=true, packetsize=${PACKET_SIZE}`);
const NULL_PACKET = Buffer.concat([Buffer.of(0x47, 0x1f, 0xff, 0x10), Buffer.alloc(PACKET_SIZE - 4, 0xff)]);
/** As many as fit in a datagram on Ethernet. */
const USUAL_PACKETS = 7;
const BLOCK = 65536;

/** Cuts a transport stream into buffers of whole packets, and can time them by its clock for sending. */
@element({
  name: 'tsparse',
  klass: 'Codec/Parser/Video',
  description: 'Cuts an MPEG transport stream into whole packets, and gives them times',
  sink: 'video/mpegts, systemstream=true',
  src: OUTPUT,
})
export class TsParse extends Parser {
  @property({
    type: 'int',
    min: 0,
    max: 65536,
    description: 'The packets in a buffer, the last filled up; 0 for up to 7',
  })
  alignment = 0;

  @property({ readAtStart: true, description: 'Give buffers the times of the clock references (PCR)' })
  setTimestamps = false;

  @property({
    type: 'int',
    min: -1,
    max: 0x1fff,
    readAtStart: true,
    description: 'The PID with the clock; -1 for the first',
  })
  pcrPid = -1;

  #stream!: DemuxStream;
  #splitter!: PacketSplitter;
  #clock: PacketClock | undefined;
  #ready: TransportPacket[] = [];
  #phase: 'searching' | 'reading' | 'ended' = 'searching';
  #hasWarned = false;

  protected override framedCaps(): undefined {
    return undefined;
  }

  protected override get packetTiming(): PacketTiming {
    return this.setTimestamps ? 'stated' : 'counted';
  }

  protected readHeader(): void {
    this.#ready = [];
    this.#phase = 'searching';
    this.#hasWarned = false;
    this.#clock = this.setTimestamps ? new PacketClock(this.pcrPid) : undefined;
    this.#splitter = new PacketSplitter({
      packet: (bytes, at, position) => this.#add({ bytes: bytes.subarray(at, at + PACKET_SIZE), position }),
      skip: (count) => this.#warn(`${count} bytes belong to no transport packet`),
    });
    this.#stream = this.addStream({ caps: OUTPUT });
  }

  protected async readPacket(input: ByteReader): Promise<Packet | undefined> {
    const { alignment } = this;
    while (this.#phase !== 'ended' && this.#ready.length < (alignment || 1)) {
      const { position } = input;
      const bytes = await input.readSome(BLOCK);
      if (bytes.length > 0) this.#splitter.push(Buffer.from(bytes), position);
      else this.#end();
    }
    const packets = this.#ready.splice(0, alignment || USUAL_PACKETS);
    if (packets.length === 0) return undefined;
    const [{ time, position }] = packets;
    const parts = Array.from({ length: alignment || packets.length }, (_, at) => packets.at(at)?.bytes ?? NULL_PACKET);
    const buffer = new MediaBuffer(Buffer.concat(parts), { pts: time === undefined ? undefined : Math.round(time) });
    return { stream: this.#stream, buffer, position };
  }

  #add(packet: TransportPacket): void {
    this.#phase = 'reading';
    for (const timed of this.#clock?.add(packet) ?? [packet]) this.#ready.push(timed);
  }

  #end(): void {
    const isCutShort = this.#splitter.drain();
    if (this.#phase === 'searching') throw new MediaError('wrong-type', 'the input has no MPEG transport packets');
    if (isCutShort) this.#warn('the stream ends inside a transport packet', 'truncated');
    for (const timed of this.#clock?.drain() ?? []) this.#ready.push(timed);
    this.#phase = 'ended';
  }

  /** Damage is told once, since a bad link may never stop causing it. */
  #warn(text: string, code: 'corrupt' | 'truncated' = 'corrupt'): void {
    if (code === 'corrupt' && this.#hasWarned) return;
    this.#hasWarned = true;
    this.postWarning(new MediaError(code, text, { details: { fact: 'data' } }));
  }
}
