import { createHash, randomBytes } from 'node:crypto';
import { MediaError } from '@padlink/plugin-sdk';
import type { Login } from './address.js';

const md5 = (text: string): string => createHash('md5').update(text).digest('base64');

/**
 * The login of Adobe's server and of Wowza. It takes three connections: the server rejects the first to name its method
 * and the second to give a challenge. This gives the query for the next, or nothing if `rejection` is not about a login.
 */
export function loginQuery(rejection: string, login: Login | undefined, previous: string): string | undefined {
  const method = /authmod=(\w{1,20})/.exec(rejection)?.[1];
  if (!method) return undefined;
  if (method !== 'adobe')
    throw new MediaError('not-authorized', "the server asks for a kind of login other than Adobe's");
  if (!login) throw new MediaError('not-authorized', 'the server asks for a login; set username and password');
  const query = `authmod=adobe&user=${login.username}`;
  if (previous === '') return query;
  // The values are base64 as it is, which a reader of URLs would garble.
  const [salt, challenge, opaque] = ['salt', 'challenge', 'opaque'].map(
    (name) => new RegExp(`[?&]${name}=([^&\\s]+)`).exec(rejection)?.[1],
  );
  if (previous !== query || !salt)
    throw new MediaError('not-authorized', 'the server refuses the username or password');
  const own = randomBytes(4).toString('hex');
  const response = md5(md5(login.username + salt + login.password) + (opaque ?? challenge ?? '') + own);
  return `${query}&challenge=${own}&response=${response}${opaque ? `&opaque=${opaque}` : ''}`;
}
