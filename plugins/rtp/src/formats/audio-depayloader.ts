import { SECOND } from '@padlink/plugin-sdk';
import { Depayloader, type TimedPacket } from '@padlink/plugin-sdk/rtp';

/** A depayloader of sound. Its frames follow one another from the time of their packet. */
export abstract class AudioDepayloader extends Depayloader {
  #packet: TimedPacket | undefined;
  #elapsed = 0;

  /** Sends the next frame of a packet, which decodes to so many samples at a rate. */
  protected outputFrame(bytes: Buffer, packet: TimedPacket, samples: number, rate: number): void {
    const start = packet === this.#packet ? this.#elapsed : 0;
    this.#packet = packet;
    this.#elapsed = start + (samples * SECOND) / rate;
    if (bytes.length === 0) return;
    const pts = packet.pts + Math.round(start);
    this.output(bytes, packet, { pts, dts: pts, duration: Math.round(this.#elapsed) - Math.round(start) });
  }
}
