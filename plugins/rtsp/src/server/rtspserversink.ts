import { element, MediaError, property } from '@padlink/plugin-sdk';
import { INPUT_PADS } from '@padlink/plugin-sdk/rtp';
import { FeedSink } from './feed-sink.js';
import { Listener, pathOf } from './listener.js';
import { Mount } from './mount.js';

/** Serves its inputs to any number of RTSP clients, as a camera does. */
@element({
  name: 'rtspserversink',
  klass: 'Sink/Network',
  description: 'Serves streams to RTSP clients',
  pads: INPUT_PADS,
})
export class RtspServerSink extends FeedSink {
  @property({ readAtStart: true, description: 'The address to listen on; 0.0.0.0 lets other machines in' })
  host = '127.0.0.1';

  @property({ type: 'int', min: 0, max: 65535, readAtStart: true, description: 'The port to listen on; 0 for any' })
  port = 8554;

  @property({ readAtStart: true, description: 'The path of its URL' })
  mountPoint = '/stream';

  @property({ type: 'string', readAtStart: true, description: 'The user name to ask for' })
  userId: string | undefined;

  @property({ type: 'string', readAtStart: true, description: 'The password to ask for' })
  userPw: string | undefined;

  @property({ type: 'int', min: 1, readAtStart: true, description: 'The most connections, and the most sessions' })
  maxClients = 1000;

  #listener: Listener | undefined;

  @property({ type: 'string', readOnly: true, description: 'Where clients find it, once it has started' })
  get url(): string | undefined {
    return this.#listener?.urlOf(this.mountPoint);
  }

  @property({ type: 'int', readOnly: true, description: 'The number of sessions' })
  get clients(): number {
    return this.#listener?.sessionCount ?? 0;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const { host, port, maxClients, userId: user, userPw: password } = this;
    if ((user === undefined) !== (password === undefined))
      throw new MediaError('settings', `a login at ${this.name} needs both user-id and user-pw`);
    const listener = new Listener(this.runtime.clock, {
      host,
      port,
      maxClients,
      warn: (each) => this.postWarning(each),
    });
    const mount = new Mount(
      async (wanted) => ({
        feed: await this._ready(wanted),
        signal: new AbortController().signal,
        close: async () => {},
      }),
      user === undefined ? undefined : { user, password: password! },
    );
    listener.mounts.set(pathOf(this.mountPoint), mount);
    await super.start(signal);
    await listener.listen().catch((error: unknown) => super.stop().then(() => Promise.reject(error as Error)));
    this.#listener = listener;
    this.post({ type: 'info', text: `serving ${this.url}`, details: { url: this.url } });
  }

  protected override async stop(): Promise<void> {
    const listener = this.#listener;
    this.#listener = undefined;
    await Promise.all([listener?.close(), super.stop()]);
  }
}
