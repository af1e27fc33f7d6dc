import { createHash, timingSafeEqual } from 'node:crypto';
import type { Socket } from 'node:net';
import { element, MediaError, property } from '@padlink/plugin-sdk';
import { Port } from '@padlink/plugin-sdk/net';
import { FlvSource } from '../flv/source.js';
import type { Request } from './reception.js';
import { MAX_CLIENTS, TIMEOUT, Visit } from './visit.js';

/** Digests have one length, so the time of the comparison tells nothing of the key. */
function isSame(given: string, wanted: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(given), digest(wanted));
}

/** Waits for a publisher such as OBS or ffmpeg, and gives its stream. */
@element({
  name: 'rtmpserversrc',
  klass: 'Source/Network',
  description: 'Listens for an RTMP publisher, one at a time',
  caps: 'video/x-flv',
})
export class RtmpServerSource extends FlvSource {
  @property({ readAtStart: true, description: 'The address to listen on; 0.0.0.0 or :: for all' })
  host = '127.0.0.1';

  @property({
    type: 'int',
    min: 0,
    max: 65535,
    readAtStart: true,
    description: 'The port to listen on; 0 for a free one',
  })
  port = 1935;

  @property({ type: 'int', readOnly: true, description: 'The port that it listens on' })
  currentPort = 0;

  @property({ type: 'string', description: 'The application that a publisher must name; by default any' })
  application: string | undefined;

  @property({ type: 'string', description: 'The stream key that a publisher must name; by default any' })
  streamKey: string | undefined;

  @property({ description: 'Wait for the next publisher when one leaves, and do not end the stream' })
  keepListening = false;

  @property({
    type: 'int',
    min: 0,
    description: 'Seconds of silence after which a publisher is cut off; 0 for no limit',
  })
  idleTimeout = TIMEOUT;

  #server: Port | undefined;
  #publisher: Visit | undefined;
  #warnings = 0;

  protected override async start(signal: AbortSignal): Promise<void> {
    const { host, port } = this;
    const warn = (warning: MediaError): void => this.#warn(warning);
    const asked = (visit: Visit, request: Request): void => this.#decide(visit, request);
    const accept = (socket: Socket): void => void new Visit(socket, { clock: this.runtime.clock, asked, warn });
    this.#warnings = 0;
    this.#server = await Port.listen({ host, port, maxClients: MAX_CLIENTS, accept, warn }, signal);
    this.currentPort = this.#server.number;
  }

  protected override async stop(): Promise<void> {
    this.#publisher?.cutOff();
    await this.#server?.close();
    this.#server = this.#publisher = undefined;
    this.currentPort = 0;
    return super.stop();
  }

  /** Anyone who can reach the port can cause these, so they thin out. */
  #warn({ code, message, details }: MediaError): void {
    const count = ++this.#warnings;
    if (count > 8 && (count & (count - 1)) !== 0) return;
    this.postWarning(new MediaError(code, message, { details: { ...details, count, fact: undefined } }));
  }

  #decide(visit: Visit, { application, key }: Request): void {
    const { address } = visit;
    const isAllowed = isSame(key, this.streamKey ?? key) && application === (this.application ?? application);
    if (isAllowed && !this.#publisher) return this.#admit(visit);
    const why = isAllowed ? 'another is publishing' : 'it names another application or stream key';
    const text = `the publisher at ${address} is refused: ${why}`;
    visit.refuse(isAllowed ? 'busy' : 'denied');
    this.#warn(new MediaError(isAllowed ? 'busy' : 'not-authorized', text, { details: { address } }));
  }

  #admit(visit: Visit): void {
    const { address } = visit;
    const before = this.received;
    this.#publisher = visit;
    this.post({ type: 'info', text: `the client at ${address} publishes`, details: { address } });
    this.attach(visit, this.idleTimeout);
    visit.accept({
      tag: (tag) => this.receive(tag),
      ended: (fault) => {
        if (fault) this.postWarning(fault);
        this.detach();
        // Encoders test a connection by publishing nothing.
        if (this.keepListening || this.received === before) return void (this.#publisher = undefined);
        this.#server?.stopListening();
        this.finish();
      },
    });
  }
}
