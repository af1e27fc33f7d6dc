// The process of one SRT connection. A call into FFmpeg that waits cannot be interrupted, but a process can be killed.
import { on, once } from 'node:events';
import { AVIO_FLAG_NONBLOCK, AVIO_FLAG_READ, AVIO_FLAG_WRITE } from 'node-av/constants';
import type { AVIOFlag } from 'node-av/constants';
import { IOContext } from 'node-av/lib';
import { offload } from '../../native/calls.js';
import { escaped, PAYLOAD_SIZE, type Ending, type Order, type Report, type Setup } from '../protocol.js';
import { Losses, receive, WINDOW } from './receiver.js';
import { Relay, type Session } from './relay.js';
import { Sender } from './sender.js';

const messages = on(process, 'message');
const tell = (report: Report): Promise<void> => new Promise((told) => process.send!(report, () => told()));

function urlOf({ remote, latency, timeout, passphrase, keyLength, streamId }: Setup, port: number): string {
  const options = {
    mode: remote ? 'caller' : 'listener',
    latency: latency * 1000,
    connect_timeout: timeout,
    payload_size: PAYLOAD_SIZE,
    ffs: WINDOW,
    rcvbuf: WINDOW * 1472,
    ...(passphrase && { passphrase, pbkeylen: keyLength }),
    ...(remote && streamId && { streamid: streamId }),
  };
  const query = Object.entries(options).map(([name, value]) => `${name}=${escaped(value)}`);
  return `srt://127.0.0.1:${port}?${query.join('&')}`;
}

async function send(sender: Sender, over: Promise<Ending>): Promise<Ending> {
  const sendAll = async (): Promise<undefined> => {
    for await (const [order] of messages as AsyncIterable<[Order]>) {
      if (order === 'end') break;
      await sender.write(order);
      void tell({ type: 'sent', bytes: order.length });
    }
    await sender.drain();
  };
  const ending = await Promise.race([sendAll(), over]);
  if (ending !== undefined) return ending;
  await Promise.race([sender.linger(), over]);
  await tell({ type: 'delivered' });
  return over;
}

async function converse(setup: Setup, relay: Relay): Promise<Ending> {
  const io = new IOContext();
  const over = once(relay, 'over').then(([ending]) => ending as Ending);
  // Data may come before FFmpeg's open returns, and is to be counted too.
  const agreed = new Promise<Session & { losses: Losses }>((resolve) =>
    relay.once('agreed', (session) => resolve({ ...session, losses: new Losses(relay, session) })),
  );
  relay.on('refused', (caller, reason) => void tell({ type: 'refused', caller, reason }));
  const ports = await relay.open();
  const flags = ((setup.sends ? AVIO_FLAG_WRITE : AVIO_FLAG_READ) | AVIO_FLAG_NONBLOCK) as AVIOFlag;
  const opening = offload(io, 'open2', urlOf(setup, ports.inner), flags);
  if (!setup.remote) void tell({ type: 'listening', port: ports.outer });
  // A rejection has passed the relay before libsrt knows of it, so it wins both races.
  const rejected = over.then((ending) => (typeof ending === 'number' ? -1 : opening));
  if ((await Promise.race([opening, rejected])) < 0)
    return Promise.race([over, Promise.resolve(setup.remote ? relay.failure : 'broken')]);
  relay.watch();
  const session = await Promise.race([agreed, over]);
  if (typeof session !== 'object') return session;
  void tell({ type: 'connected', latency: session.latency });
  return setup.sends ? send(new Sender(io, relay, session), over) : receive(io, relay, { ...session, over }, tell);
}

async function main(): Promise<void> {
  const [setup] = (await messages.next()).value as [Setup];
  const relay = new Relay(setup);
  // An ordinary exit would wait for a listen to return.
  const die = (): void => void relay.leave().finally(() => process.kill(process.pid, 'SIGKILL'));
  process.on('disconnect', die);
  if (!process.connected) return die();
  try {
    await tell({ type: 'over', ending: await converse(setup, relay) });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    await tell({ type: 'over', ending: code === 'EADDRINUSE' ? 'port-taken' : 'broken', detail: message });
  }
}

// A service manager signals every process of a service, and the parent may have a stream to finish.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {});
void main();
