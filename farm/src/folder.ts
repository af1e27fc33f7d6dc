import { chmodSync, mkdirSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { MediaError } from '@padlink/core';
import { folderOf, type Order } from './protocol.js';

/** Makes the folder of an order. Workers may be other users, so it is open to all who can write beside the output. */
export function makeFolder(order: Order): void {
  const folder = folderOf(order);
  try {
    mkdirSync(folder);
  } catch (error) {
    throw MediaError.from(error, 'write', `cannot write beside ${order.output}`);
  }
  try {
    // The sticky bit would keep the submitter from moving a worker's file.
    chmodSync(folder, (statSync(dirname(folder)).mode & 0o2777) | 0o700);
  } catch {
    // Some shares have no modes.
  }
}

/** Removes it, also while a worker still writes there. None makes it again. */
export function removeFolder(order: Order): void {
  try {
    rmSync(folderOf(order), { recursive: true, force: true, maxRetries: 3 });
  } catch {
    // NFS keeps a file that a worker has open, and that worker removes the folder when it stops.
  }
}
