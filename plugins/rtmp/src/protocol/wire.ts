import type { Socket } from 'node:net';
import { MediaError } from '@padlink/plugin-sdk';
import { LARGEST_MESSAGE } from './chunks.js';
import type { Role } from './handshake.js';
import { Link, type Conversation } from './link.js';

/** Answers to a peer that asks and does not read would pile up for ever. A client may have a message on its way too. */
const MOST_UNSENT: Readonly<Record<Role, number>> = { server: 1 << 20, client: 4 * LARGEST_MESSAGE };

/**
 * Holds a conversation on a socket. `closed` is called once, when the connection is over, with the fault that ended it
 * if there was one.
 */
export function converse<T extends Conversation>(
  socket: Socket,
  role: Role,
  conversationOn: (link: Link) => T,
  closed: (fault: Error | undefined) => void,
): T {
  const link = new Link(role, (bytes) => socket.writable && socket.write(bytes));
  const conversation = conversationOn(link);
  let fault: Error | undefined;
  socket.on('error', (error) => (fault ??= error));
  socket.on('close', () => closed(fault));
  socket.on('data', (bytes: Buffer) => {
    try {
      link.read(bytes, conversation);
      if (socket.writableLength > MOST_UNSENT[role]) throw new MediaError('write', 'it does not read its answers');
    } catch (error) {
      socket.destroy(error as Error);
    }
  });
  return conversation;
}
