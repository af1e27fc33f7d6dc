import { closeSync, constants, fstatSync, openSync, readFileSync, statSync } from 'node:fs';
import type { Stats } from 'node:fs';
import type { Socket } from 'node:net';
import { systemPath } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { hasCode } from './channel.js';
import type { Channel } from './channel.js';
import { FileChannel } from './file-channel.js';
import { poll, PolledChannel } from './polled-channel.js';
import { withProgress } from './progress.js';
import { SocketChannel } from './socket-channel.js';

/** What a channel is opened for. */
export type Access = 'read' | 'write' | 'append';

const { O_APPEND, O_CREAT, O_NOCTTY, O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;
const NO_WAITING = O_NONBLOCK | O_NOCTTY;
const FLAGS = { read: O_RDONLY, write: O_WRONLY | O_CREAT, append: O_WRONLY | O_CREAT | O_APPEND };
/** Destroying a socket closes its descriptor, unless that is one of the standard three. */
const LAST_STANDARD_FD = 2;
/** Devices that take a write at any position, as a file does. */
const FILE_LIKE = ['/dev/null', '/dev/zero', '/dev/full'];

/**
 * Opens a path. A file that is to be written keeps its content until `empty` is called. A named pipe that is to be written
 * is waited on until it has a reader, or `signal` aborts.
 */
export async function openPath(path: string, access: Access, signal: AbortSignal, owner: Element): Promise<Channel> {
  const opening = poll(() => {
    try {
      return openSync(systemPath(path), FLAGS[access] | NO_WAITING);
    } catch (error) {
      if (hasCode(error, 'ENXIO') && statSync(systemPath(path)).isFIFO()) return undefined;
      throw error;
    }
  }, signal);
  const fd = await withProgress(owner, `waiting for a reader of ${path}`, opening, signal);
  try {
    const stats = inspect(fd);
    if (stats.isFIFO()) return new SocketChannel(fd, await wrap(fd, access));
    if (stats.isCharacterDevice() && !(access === 'write' && isFileLike(stats))) return new PolledChannel(fd);
    const stale = access === 'write' && stats.isFile() && stats.size > 0;
    return new FileChannel(fd, { ...extentOf(stats, access, access === 'append' ? undefined : 0), stale });
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

/** Uses a descriptor that stays open afterwards. */
export async function borrowDescriptor(fd: number, access: Access): Promise<Channel> {
  const stats = inspect(fd);
  if (stats.isFile() || stats.isBlockDevice()) {
    return new FileChannel(fd, { ...extentOf(stats, access, positionOf(fd)), borrowed: true });
  }
  if (stats.isCharacterDevice()) return borrowDevice(fd, access);
  const own = fd <= LAST_STANDARD_FD ? fd : stats.isFIFO() ? reopen(fd, access) : undefined;
  // The event loop is never told of the end of a named pipe whose writer left before it was opened again.
  if (own !== undefined && own !== fd && access === 'read') return new PolledChannel(own);
  try {
    // Wrapping makes a descriptor non-blocking, which is all that is wanted of a wrapper that may not close it.
    const socket = await wrap(own ?? fd, own === undefined ? undefined : access);
    if (own !== undefined) return new SocketChannel(own, socket);
  } catch (error) {
    // The event loop watches it for someone else, so it is non-blocking already.
    if (!hasCode(error, 'EEXIST')) throw error;
  }
  return new PolledChannel(fd, { borrowed: true });
}

async function borrowDevice(fd: number, access: Access): Promise<Channel> {
  const { isatty, ReadStream } = await import('node:tty');
  if (access === 'read' && fd <= LAST_STANDARD_FD && isatty(fd)) return new SocketChannel(fd, new ReadStream(fd));
  const own = reopen(fd, access);
  return new PolledChannel(own ?? fd, { borrowed: own === undefined });
}

function isFileLike({ rdev }: Stats): boolean {
  return FILE_LIKE.some((path) => statSync(path, { throwIfNoEntry: false })?.rdev === rdev);
}

function inspect(fd: number): Stats {
  const stats = fstatSync(fd);
  if (stats.isDirectory()) throw new Error('it is a folder, not a file');
  return stats;
}

/** Files that the kernel makes up claim to be empty, so a size of 0 says nothing. */
function extentOf({ size }: Stats, access: Access, origin: number | undefined): { origin?: number; size?: number } {
  if (access !== 'read' || origin === undefined) return { origin };
  return size === 0 ? {} : { origin, size: Math.max(0, size - origin) };
}

async function wrap(fd: number, access: Access | undefined): Promise<Socket> {
  const { Socket } = await import('node:net');
  return new Socket({ fd, readable: access === 'read', writable: access !== undefined && access !== 'read' });
}

/** A non-blocking descriptor of our own for the same pipe or device, where the system gives one. */
function reopen(fd: number, access: Access): number | undefined {
  try {
    return openSync(`/dev/fd/${fd}`, (access === 'read' ? O_RDONLY : O_WRONLY) | NO_WAITING);
  } catch {
    return undefined;
  }
}

/** Where a descriptor stands in its file, unless it appends. Node has no `lseek`, so only Linux can tell. */
function positionOf(fd: number): number | undefined {
  try {
    const [, position, flags] =
      /^pos:\s*(\d+)\s+flags:\s*(\d+)/.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'latin1')) ?? [];
    return position === undefined || parseInt(flags, 8) & O_APPEND ? undefined : Number(position);
  } catch {
    return undefined;
  }
}
