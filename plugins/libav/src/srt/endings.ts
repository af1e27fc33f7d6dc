import { MediaError, printable } from '@padlink/plugin-sdk';
import { REJECTION, type Ending } from './protocol.js';

const REJECTIONS: Partial<Record<number, string>> = {
  [REJECTION.streamId]: 'the stream id is refused',
  2: 'the listener refuses the stream id, or a passphrase that it wants with that id',
  3: 'the listener is out of resources',
  4: 'the handshake is malformed',
  [REJECTION.busy]: 'the listener is busy with another caller',
  7: 'the listener is closing',
  8: 'the versions of SRT do not go together',
  [REJECTION.wrongPassphrase]: 'the passphrase is wrong',
  [REJECTION.onePassphrase]: 'only one side has a passphrase',
  12: 'only one side is in live mode',
  13: 'only one side is in live mode',
  14: 'the packet filters differ',
  17: 'the ciphers differ',
};
/** From here on, a reason is the application's verdict on the stream id: this number plus a status of HTTP. */
const APPLICATION = 1000;

const ENDINGS: Record<Exclude<Ending, number>, string> = {
  goodbye: 'the peer has hung up',
  silence: 'the peer no longer answers',
  'no-listener': 'nobody is listening there',
  'no-answer': 'no answer; nobody is listening there, or a firewall blocks UDP',
  'bad-answer': "the listener's answer is refused, as when its passphrase is another or it has none",
  'port-taken': 'the port is in use',
  broken: 'the connection has failed',
};

/** Why a listener turned a caller down. */
export function rejectionText(reason: number): string {
  return REJECTIONS[reason] ?? `${reason >= APPLICATION ? 'the stream id' : 'the call'} is refused (reason ${reason})`;
}

/** A passphrase stays wrong, whereas a server may refuse a stream id only until somebody publishes it. */
export function errorOf(ending: Ending, doing: string, detail?: string): MediaError {
  if (typeof ending === 'number') {
    const isFinal = ending === REJECTION.wrongPassphrase || ending === REJECTION.onePassphrase;
    const details = { rejection: ending };
    return new MediaError(isFinal ? 'not-authorized' : 'open', `${doing}: ${rejectionText(ending)}`, { details });
  }
  const text = ending === 'broken' && detail ? printable(detail) : ENDINGS[ending];
  return new MediaError(ending === 'port-taken' ? 'busy' : 'open', `${doing}: ${text}`, { details: { ending } });
}
