import { networkInterfaces } from 'node:os';
import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { later, resolveHost, Wakeup } from '@padlink/plugin-sdk/net';
import type { PeerConnection, RtcConfig, Track } from 'node-datachannel';
import { MOST_CANDIDATES, readCandidate, writeCandidate, type Candidate } from './candidate.js';
import type { IceSettings } from './settings.js';

/** A STUN or TURN server that has not answered by then is done without. */
const GATHERING_TIME = 3 * SECOND;
/**
 * An offerer with libdatachannel that is reached before it has the answer loses a second of DTLS, or even fails, as it may
 * check a certificate before it has noted the fingerprint. So the answer gets this time to arrive.
 */
const HEAD_START = SECOND / 4;
const LOOPBACK = '127.0.0.1';
const MID = 'all';

/** What one end must know of the other for ICE and DTLS. */
export interface TransportParameters {
  readonly ufrag: string;
  readonly password: string;
  /** The name of the hash, and its value. */
  readonly fingerprint: string;
  /** `active`, `passive` or `actpass`. */
  readonly setup: string;
  readonly candidates: readonly Candidate[];
}

export interface TransportListener {
  opened(): void;
  received(packet: Buffer): void;
  ended(state: 'failed' | 'closed'): void;
}

/** libjuice gathers nothing on loopback or Docker's bridge unless it is bound there. */
function hasNetwork(): boolean {
  return Object.entries(networkInterfaces()).some(
    ([name, addresses = []]) =>
      name !== 'docker0' && addresses.some(({ internal, address }) => !internal && !/^fe[89a-f].:/.test(address)),
  );
}

function configOf({ servers, bindAddress, ports }: IceSettings): RtcConfig {
  return {
    iceServers: servers.map(({ login, ...place }) => (login ? { ...place, ...login, relayType: 'TurnUdp' } : place)),
    bindAddress: bindAddress ?? (hasNetwork() ? undefined : LOOPBACK),
    portRangeBegin: ports?.lowest,
    portRangeEnd: ports?.highest,
    enableIceUdpMux: ports !== undefined && ports.lowest === ports.highest,
    forceMediaTransport: true,
  };
}

function sdpOf({ ufrag, password, fingerprint, setup }: TransportParameters): string {
  const media = ['m=video 9 UDP/TLS/RTP/SAVPF 96', `a=mid:${MID}`, 'a=sendrecv', 'a=rtpmap:96 VP8/90000'];
  const own = [`a=ice-ufrag:${ufrag}`, `a=ice-pwd:${password}`, `a=fingerprint:${fingerprint}`, `a=setup:${setup}`];
  return ['v=0', ...media, ...own, ''].join('\r\n');
}

/**
 * ICE, DTLS and SRTP for one bundle, by libdatachannel. That is told of a single track, through which it then passes all
 * RTP and RTCP, so it never parses a peer's SDP. Its `cleanup()` would end every connection of the process, and is not
 * needed: nothing holds the process once each object has been closed.
 */
export class Transport {
  readonly #element: Element;
  readonly #settings: IceSettings;
  readonly #connection: PeerConnection;
  readonly #track: Track;
  readonly #gathering = new Wakeup();
  /** The candidates that wait for the end of the head start. */
  #held: Candidate[] | undefined;
  #cancelHold: (() => void) | undefined;
  #isClosed = false;

  private constructor(
    { PeerConnection, Video }: typeof import('node-datachannel'),
    element: Element,
    settings: IceSettings,
    listener: TransportListener,
  ) {
    const media = new Video(MID, 'SendRecv');
    media.addVP8Codec(96);
    this.#element = element;
    this.#settings = settings;
    this.#connection = new PeerConnection(element.name, configOf(settings));
    this.#connection.onGatheringStateChange(this.#gathering.notify);
    this.#connection.onStateChange((state) => {
      if (['new', 'connecting', 'connected'].includes(state)) return;
      this.#tell(() => listener.ended(state === 'failed' ? 'failed' : 'closed'));
    });
    this.#track = this.#connection.addTrack(media);
    this.#track.onOpen(() => this.#tell(() => listener.opened()));
    this.#track.onMessage((packet) => this.#tell(() => listener.received(packet)));
    // node-datachannel lets go of an object only after it has called this.
    this.#track.onClosed(() => {});
  }

  static async create(element: Element, settings: IceSettings, listener: TransportListener): Promise<Transport> {
    return new Transport(await import('node-datachannel'), element, settings, listener);
  }

  /** Takes a port, and gives what to tell the peer: in an answer to its `offer`, or else in an offer. */
  async gather(offer: TransportParameters | undefined, signal: AbortSignal): Promise<TransportParameters> {
    this.#held = offer && [];
    // `setLocalDescription` aborts the process if it gets no port. These two calls make it for us, and throw.
    try {
      if (offer) this.#connect(offer, 'offer');
      else {
        const channel = this.#connection.createDataChannel('unused');
        channel.onClosed(() => {});
        channel.close();
      }
    } catch (cause) {
      if (!String(cause).includes('gather')) throw MediaError.from(cause, 'negotiation', 'cannot begin ICE and DTLS');
      const { bindAddress = 'any address', ports } = this.#settings;
      const which = ports ? `no UDP port from ${ports.lowest} to ${ports.highest}` : 'no UDP port';
      throw new MediaError(ports ? 'busy' : 'open', `${which} can be had on ${bindAddress}`, { cause });
    }
    await this.#gathered(signal);
    this.#cancelHold = offer && later(this.#element.runtime.clock, HEAD_START, () => this.#release());
    const sdp = this.#connection.localDescription()?.sdp ?? '';
    const valuesOf = (name: string): string[] => sdp.match(new RegExp(`(?<=^a=${name}:).*`, 'gm')) ?? [];
    const [ufrag, password, fingerprint, setup] = ['ice-ufrag', 'ice-pwd', 'fingerprint', 'setup'].map(
      (name) => valuesOf(name)[0],
    );
    const found = valuesOf('candidate').flatMap((line) => readCandidate(line) ?? []);
    return { ufrag, password, fingerprint, setup, candidates: [...found, ...(await this.#aliases(found, signal))] };
  }

  accept(answer: TransportParameters): void {
    try {
      this.#connect(answer, 'answer');
    } catch (cause) {
      throw MediaError.from(cause, 'negotiation', 'cannot begin ICE and DTLS');
    }
  }

  addCandidate(candidate: Candidate): void {
    if (this.#held) return void (this.#held.length < MOST_CANDIDATES && this.#held.push(candidate));
    try {
      this.#connection.addRemoteCandidate(`candidate:${writeCandidate(candidate)}`, MID);
    } catch {
      // As in `send`, the connection has ended.
    }
  }

  /** Sends RTP or RTCP, and says whether it has gone out. */
  send(packet: Buffer): boolean {
    try {
      return this.#track.sendMessageBinary(packet);
    } catch {
      // The connection has ended on another thread, and the listener is about to hear of that.
      return false;
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#cancelHold?.();
    this.#track.close();
    this.#connection.close();
  }

  /** What is thrown into a callback of node-datachannel aborts the process. */
  #tell(call: () => void): void {
    try {
      if (!this.#isClosed) call();
    } catch (error) {
      this.#element.postError(error);
    }
  }

  #connect(peer: TransportParameters, type: 'offer' | 'answer'): void {
    this.#connection.setRemoteDescription(sdpOf(peer), type);
    for (const candidate of peer.candidates) this.addCandidate(candidate);
  }

  #release(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const candidate of held) this.addCandidate(candidate);
  }

  async #gathered(signal: AbortSignal): Promise<void> {
    let isLate = false;
    const cancel = later(this.#element.runtime.clock, GATHERING_TIME, () => {
      isLate = true;
      this.#gathering.notify();
    });
    try {
      await this.#gathering.until(() => isLate || this.#connection.gatheringState() === 'complete', signal);
    } finally {
      cancel();
    }
    signal.throwIfAborted();
  }

  /** The other addresses that lead to its port. It also tells of servers that have given no candidate. */
  async #aliases(found: readonly Candidate[], signal: AbortSignal): Promise<Candidate[]> {
    const { bindAddress, publicAddress, servers } = this.#settings;
    const host = found.find(({ type }) => type === 'host');
    if (!host) throw new MediaError('open', 'this machine has no address that ICE can use; set bind-address');
    const relay = servers.find(({ login }) => login);
    if (relay && !found.some(({ type }) => type === 'relay')) {
      const text = `the TURN server ${relay.hostname} does not answer, or refuses the login; going on without it`;
      this.#element.postWarning(new MediaError('open', text));
    }
    const isOnAll = bindAddress === undefined || bindAddress === '0.0.0.0' || bindAddress === '::';
    const addresses = [publicAddress && (await resolveHost(publicAddress, signal)), isOnAll && LOOPBACK];
    return [...new Set(addresses)].flatMap((address, i) =>
      address && !found.some((each) => each.address === address)
        ? { ...host, address, foundation: `alias${i}`, priority: host.priority - 0x10000 * (i + 1) }
        : [],
    );
  }
}
