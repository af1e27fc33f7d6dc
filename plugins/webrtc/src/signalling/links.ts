import { serverAt, type IceServer } from '../transport/settings.js';

const LINK = /<([^<>]*)>((?:[^<"]|"(?:[^"\\]|\\.)*")*)/g;
const PARAMETER = /;\s*([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;,]*))/g;

/** The STUN and TURN servers in a `Link` header that can be reached by UDP. */
export function iceServersIn(header: string): IceServer[] {
  return [...header.matchAll(LINK)].flatMap(([, uri, rest]) => {
    const parameters = new Map(
      [...rest.matchAll(PARAMETER)].map(([, name, quoted, bare]) => [
        name.toLowerCase(),
        bare ?? quoted.replace(/\\(.)/g, '$1'),
      ]),
    );
    const [, scheme, place = ''] = /^(stun|turn):(?:\/\/)?(.*)$/.exec(uri) ?? [];
    const [rel, username, password] = ['rel', 'username', 'credential'].map((name) => parameters.get(name));
    const server = rel === 'ice-server' ? serverAt(place) : undefined;
    if (!server || scheme === 'stun') return server ?? [];
    return username && password ? { ...server, login: { username, password } } : [];
  });
}
