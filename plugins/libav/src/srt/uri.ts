import { MediaError, printable } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { endpointText, type Endpoint } from '@padlink/plugin-sdk/net';
import { PAYLOAD_SIZE } from './protocol.js';
import { LONGEST_LATENCY } from './settings.js';

const SECRETS = ['passphrase', 'streamid'];
/** The properties that a query may set, where the element has them. */
const OPTIONS = [
  ...['mode', 'latency', 'pbkeylen', ...SECRETS, 'localaddress', 'localport'],
  ...['auto-reconnect', 'keep-listening', 'wait-for-connection'],
];
/** What the URIs of other tools often spell out, and is always so here. */
const GIVEN = [`pkt_size=${PAYLOAD_SIZE}`, `payloadsize=${PAYLOAD_SIZE}`, 'transtype=live'];
const FORM = /^srt:\/\/(?:\[([\w:.%-]+)\]|([\w.-]*)):(\d{1,5})\/?(?:\?(.*))?$/is;

/** Only escapes are decoded: `#` and `+` are ordinary in a stream id or a passphrase, and so is a lone `%`. */
const unescaped = (text: string): string =>
  text.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());

function readQuery(query: string, known: readonly string[]): Map<string, string> {
  const options = new Map<string, string>();
  let previous = '';
  for (const part of query.split('&').filter((text) => text && !GIVEN.includes(text))) {
    const [, name = part, value] = /^(.*?)=(.*)$/s.exec(part) ?? [];
    if (value === undefined || !known.includes(name)) {
      // It may be the rest of the secret before it.
      const which = SECRETS.includes(previous) ? `what follows the ${previous} (write its & as %26)` : printable(name);
      throw new MediaError('property', `${which} is no option of an SRT URI, which takes ${known.join('=, ')}=`);
    }
    options.set((previous = name), unescaped(value));
  }
  const latency = Number(options.get('latency'));
  if (latency > LONGEST_LATENCY) {
    const text = `an SRT latency is in milliseconds, and FFmpeg's ${latency} microseconds are latency=${Math.round(latency / 1000)}`;
    throw new MediaError('property', text);
  }
  return options;
}

/** The `uri` of an element. Its query goes to the element's properties, so what is left of it holds no secret. */
export class SrtUri implements Endpoint {
  /** Empty for every interface. */
  host = '127.0.0.1';
  port = 7001;
  /** The properties that the query has set, and what they were before. */
  #replaced: { name: string; was: unknown; by: unknown }[] = [];

  constructor(private readonly element: Element) {}

  get text(): string {
    return `srt://${endpointText(this)}`;
  }

  set text(uri: string) {
    const { element } = this;
    const [, bracketed, plain, port, query = ''] = FORM.exec(uri) ?? [];
    if (!(Number(port) <= 65535))
      throw new MediaError('property', 'an SRT URI is srt://HOST:PORT?OPTIONS, or srt://:PORT to listen');
    const host = bracketed ?? plain;
    const known = OPTIONS.filter((option) => element.propertySpecs.some(({ name }) => name === option));
    const options = readQuery(query, known);
    if (['', '0.0.0.0', '::'].includes(host) && !options.has('mode')) options.set('mode', 'listener');
    // One peer's passphrase is not for the next.
    const untouched = this.#replaced.filter(({ name, by }) => element.getProperty(name) === by);
    const restored = Object.fromEntries(untouched.map(({ name, was }) => [name, was]));
    const before = { ...Object.fromEntries(known.map((name) => [name, element.getProperty(name)])), ...restored };
    element.set({ ...restored, ...Object.fromEntries(options) });
    this.#replaced = [...options.keys()].map((name) => ({ name, was: before[name], by: element.getProperty(name) }));
    this.host = host;
    this.port = Number(port);
  }
}
