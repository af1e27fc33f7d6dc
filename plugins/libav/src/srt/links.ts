import { MediaError, MILLISECOND } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { endpointText, resolveHost, type Endpoint } from '@padlink/plugin-sdk/net';
import { rejectionText } from './endings.js';
import { Link } from './link.js';
import type { Report, Setup } from './protocol.js';
import { checkSettings, type SrtSettings } from './settings.js';

/** An element's connections, one after another, by the settings that it started with. */
export class Links {
  readonly listens: boolean;
  /** The tries to come back after an outage. */
  readonly retries: number;
  readonly #element: Element & { currentPort: number };
  readonly #setup: Omit<Setup, 'local' | 'remote'>;
  readonly #remote: Endpoint | undefined;
  readonly #stopper = new AbortController();
  readonly #refusals = new Set<number>();
  #local: Endpoint;
  #latest: Link | undefined;
  /** It listens since the start, and nobody has asked for it yet. */
  #waiting: Link | undefined;

  constructor(element: Element & SrtSettings & { currentPort: number }, { host, port }: Endpoint, sends: boolean) {
    checkSettings(element);
    const {
      localaddress,
      localport,
      latencyMs: latency,
      passphrase = '',
      streamid: streamId = '',
      pbkeylen: keyLength,
    } = element;
    this.#element = element;
    this.listens = element.mode === 'listener';
    this.retries = element.autoReconnect ? element.retries : 0;
    if (!this.listens && !(host && port)) throw new MediaError('settings', 'an SRT caller needs a host and a port');
    this.#remote = this.listens ? undefined : { host, port };
    const usual = this.listens ? { host, port } : { host: '', port: 0 };
    this.#local = { host: localaddress ?? usual.host, port: localport ?? usual.port };
    const timeout = Math.round(element.timeout / MILLISECOND);
    this.#setup = { sends, latency, timeout, passphrase, keyLength, streamId };
  }

  /** As a listener, resolves when callers can come. */
  async start(signal: AbortSignal): Promise<void> {
    this.#element.currentPort = 0;
    if (!this.listens) return;
    try {
      this.#waiting = await this.#launch(signal);
      await this.#waiting.listening(signal);
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  /** Resolves with a link that has a peer. It closes when `signal` aborts. */
  async next(signal: AbortSignal, hear?: (report: Report) => void): Promise<Link> {
    const link = this.#waiting ?? (await this.#launch(signal));
    this.#waiting = undefined;
    link.closeAt(signal);
    link.onReport = hear;
    await link.connected(signal);
    this.#refusals.clear();
    return link;
  }

  /** Resolves when no process is left. */
  async stop(): Promise<void> {
    this.#stopper.abort();
    await this.#latest?.exited;
  }

  async #launch(signal: AbortSignal): Promise<Link> {
    const remote = this.#remote && { ...this.#remote, host: await resolveHost(this.#remote.host, signal) };
    const anywhere = remote?.host.includes(':') ? '::' : '0.0.0.0';
    const local = { ...this.#local, host: await resolveHost(this.#local.host || anywhere, signal) };
    // The one before may still hold the port.
    await this.#latest?.exited;
    for (const reason of [signal, this.#stopper.signal]) reason.throwIfAborted();
    const link = new Link({ ...this.#setup, local, remote }, this.#remote ?? local, (report) => this.#note(report));
    link.closeAt(this.#stopper.signal);
    return (this.#latest = link);
  }

  #note(report: Report): void {
    if (report.type === 'listening') {
      this.#local = { ...this.#local, port: report.port };
      this.#element.currentPort = report.port;
    }
    // Callers try again and again, so each reason is told once between one peer and the next.
    if (report.type !== 'refused' || this.#refusals.has(report.reason)) return;
    this.#refusals.add(report.reason);
    const text = `turned away the caller ${endpointText(report.caller)}: ${rejectionText(report.reason)}`;
    this.#element.postWarning(new MediaError('not-authorized', text, { details: { rejection: report.reason } }));
  }
}
