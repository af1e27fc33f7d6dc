import { readSdp } from '@padlink/plugin-sdk/rtp';
import type { MediaDescription } from '@padlink/plugin-sdk/rtp';
import { controlUrls } from '../protocol/address.js';
import { headerOf } from '../protocol/message.js';
import { readRange } from '../protocol/playing.js';
import type { Client } from './client.js';

/** One media of a presentation. */
export interface Offer extends MediaDescription {
  /** Its type and its place among those of that type, which outlast a reboot that changes the codecs. */
  readonly id: string;
  readonly urls: readonly string[];
}

/** What a server says that a location holds. */
export interface Presentation {
  /** For requests about the whole session. */
  readonly url: string;
  /** Only stored media has one. */
  readonly duration: number | undefined;
  readonly offers: readonly Offer[];
}

/** Opens the client's connection with a request for the description. */
export async function describe(client: Client): Promise<Presentation> {
  const response = await client.open('DESCRIBE', { Accept: 'application/sdp' });
  const { attributes, media } = readSdp(response.body.toString());
  const stated = ['content-base', 'content-location'].map((name) => headerOf(response, name) ?? '');
  const base = stated.find((url) => /^rtsps?:\/\/[^/]/i.test(url)) ?? client.address.url;
  const [url] = controlUrls(base, attributes.get('control')?.[0]);
  const stops = [attributes, ...media.map((each) => each.attributes)].map(
    (all) => readRange(all.get('range')?.[0]).stop,
  );
  const offers = media.map((each, i) => {
    const control = each.attributes.get('control')?.[0];
    const place = media.slice(0, i).filter(({ type }) => type === each.type).length;
    // A server may leave out of its base a query that it needs.
    const urls = new Set([url, base, client.address.url].flatMap((from) => controlUrls(from, control)));
    return { ...each, id: `${each.type.replace(/\W/g, '')}-${place}`, urls: [...urls] };
  });
  return { url, duration: Math.max(...stops.map((stop) => stop ?? 0)) || undefined, offers };
}
