import { closeSync, constants, openSync, statSync } from 'node:fs';
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';
import { LIBC, POLLFD } from './abi.js';
import { DeviceError } from './protocol.js';
import { decode, encode } from './struct.js';

/** The system calls that drive a device. Each throws a `DeviceError`. */
export interface Kernel {
  open(path: string): number;
  close(fd: number): void;
  ioctl(fd: number, request: number, argument: Buffer): void;
  /** Waits for a buffer that the driver is done with, and says whether the device is sound. */
  poll(fd: number, milliseconds: number): boolean;
  /** Using the view after `unmap` crashes the process. */
  map(fd: number, offset: number, length: number, writable: boolean): { bytes: Uint8Array; unmap(): void };
  addressOf(bytes: Buffer): bigint;
}

const libc = koffi.load(null);
const bind = <A extends unknown[], R = number>(prototype: string): ((...args: A) => R) => libc.func(prototype);
const ioctl = bind<[number, number, Buffer]>('int ioctl(int, unsigned long, void *)');
const poll = bind<[Buffer, 1, number]>('int poll(void *, unsigned long, int)');
const mmap = bind<[null, ...number[]], bigint>('void *mmap(void *, size_t, int, int, int, long)');
const munmap = bind<[bigint, number]>('int munmap(void *, size_t)');
const MAP_FAILED = 2n ** 64n - 1n;

function lastError(): DeviceError {
  return new DeviceError(getSystemErrorName(-koffi.errno()));
}

/** Makes a call, again if a signal interrupts it. */
function insist(call: () => number): void {
  while (call() < 0) {
    const error = lastError();
    if (error.reason !== 'EINTR') throw error;
  }
}

export const kernel: Kernel = {
  open(path) {
    try {
      // Opening anything else, such as a named pipe, may have effects of its own.
      if (statSync(path).isCharacterDevice())
        return openSync(path, constants.O_RDWR | constants.O_NONBLOCK | constants.O_NOCTTY);
    } catch (error) {
      throw new DeviceError((error as NodeJS.ErrnoException).code ?? 'EIO');
    }
    throw new DeviceError('not-v4l2');
  },

  close: closeSync,
  ioctl: (fd, request, argument) => insist(() => ioctl(fd, request, argument)),
  addressOf: koffi.address,

  poll(fd, milliseconds) {
    const wanted = encode(POLLFD, { fd, events: LIBC.POLLIN | LIBC.POLLOUT });
    insist(() => poll(wanted, 1, milliseconds));
    return (decode(POLLFD, wanted).revents & (LIBC.POLLERR | LIBC.POLLHUP)) === 0;
  },

  map(fd, offset, length, writable) {
    const address = mmap(null, length, LIBC.PROT_READ | (writable ? LIBC.PROT_WRITE : 0), LIBC.MAP_SHARED, fd, offset);
    if (address === MAP_FAILED) throw lastError();
    return { bytes: new Uint8Array(koffi.view(address, length)), unmap: () => void munmap(address, length) };
  },
};
