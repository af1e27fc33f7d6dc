import { endpointText, type Endpoint } from '@padlink/plugin-sdk/net';
import type { MediaServer } from '@padlink/serve';
import { table } from '../terminal.js';
import type { NamedSource } from './sources.js';

/** The lines that tell where the page is, which is at `web`, and where each stream is watched and published. */
export function addressesOf(server: MediaServer, streams: NamedSource[], web: Endpoint, isSecure: boolean): string[] {
  const host = ['0.0.0.0', '::'].includes(web.host) ? 'localhost' : web.host;
  const at = (scheme: string, port = 0): string => `${scheme}${isSecure ? 's' : ''}://${endpointText({ host, port })}/`;
  const page = at('http', web.port);
  const rows = streams.flatMap(({ name, source }) => {
    const ways = [
      [name, 'RTSP', `${at('rtsp', server.rtspPort)}${name}`],
      ['', 'HLS', `${page}${name}/index.m3u8`],
    ];
    if (server.hasWebrtc) ways.push(['', 'WHEP', `${page}${name}/whep`]);
    if (source.publisher) ways.push(['', 'publish by RTMP', `${at('rtmp', server.rtmpPort)}live/${name}`]);
    if (source.publisher && server.hasWebrtc) ways.push(['', 'publish by WHIP', `${page}${name}/whip`]);
    return ways;
  });
  return [`Serving ${page}`, ...table(rows, '  ')];
}
