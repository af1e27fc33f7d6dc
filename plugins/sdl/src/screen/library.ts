// XCB, because Xlib ends the process when a server goes away.
import { promisify } from 'node:util';
import koffi from 'koffi';
import type { LibraryHandle } from 'koffi';
import { MediaError } from '@padlink/plugin-sdk';
import type { Pointer } from '../library.js';

const FILE = 'libxcb.so.1';

/** What XCB calls each extension, by the name that the server knows it by. Each is a library of its own. */
const EXTENSIONS = { 'MIT-SHM': 'shm', XFIXES: 'xfixes', DAMAGE: 'damage' };

export type Extension = keyof typeof EXTENSIONS;

/** The arguments of each request after the connection, and the extension that has it. */
const REQUESTS = {
  query_extension: ['uint16_t length, const char *name'],
  intern_atom: ['uint8_t only_if_exists, uint16_t length, const char *name'],
  query_tree: ['uint32_t window'],
  get_property: ['uint8_t remove, uint32_t window, uint32_t name, uint32_t type, uint32_t offset, uint32_t words'],
  get_window_attributes: ['uint32_t window'],
  get_geometry: ['uint32_t window'],
  translate_coordinates: ['uint32_t from, uint32_t to, int16_t x, int16_t y'],
  get_image: ['uint8_t format, uint32_t window, int16_t x, int16_t y, uint16_t w, uint16_t h, uint32_t planes'],
  shm_attach_fd: ['uint32_t segment, int fd, uint8_t read_only', 'MIT-SHM'],
  shm_get_image: [
    'uint32_t window, int16_t x, int16_t y, uint16_t w, uint16_t h, uint32_t planes, uint8_t format, uint32_t segment, uint32_t offset',
    'MIT-SHM',
  ],
  shm_detach: ['uint32_t segment', 'MIT-SHM'],
  xfixes_query_version: ['uint32_t major, uint32_t minor', 'XFIXES'],
  xfixes_get_cursor_image: ['', 'XFIXES'],
  damage_query_version: ['uint32_t major, uint32_t minor', 'DAMAGE'],
  damage_create: ['uint32_t damage, uint32_t window, uint8_t level', 'DAMAGE'],
  damage_subtract: ['uint32_t damage, uint32_t repair, uint32_t parts', 'DAMAGE'],
} as const;

export type Request = keyof typeof REQUESTS;

/** Sends a request, and returns its sequence number. */
type Sender = (connection: Pointer, ...args: (number | string)[]) => number;
type Out = [Pointer | null];

function tryToLoad(file: string): LibraryHandle | undefined {
  try {
    return koffi.load(file);
  } catch {
    return undefined;
  }
}

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the table is its own type
function bind(core: LibraryHandle) {
  const libc = koffi.load(null);
  const func = <A extends unknown[], R = number>(prototype: string, library = core): ((...args: A) => R) =>
    library.func(prototype);
  const extensions = new Map(
    Object.entries(EXTENSIONS).map(([name, word]) => [name, tryToLoad(`libxcb-${word}.so.0`)]),
  );
  const senders = Object.entries(REQUESTS).map(([name, [args, extension]]) => {
    const library = extension ? extensions.get(extension) : core;
    return [name, library?.func(`uint32_t xcb_${name}(void *${args && `, ${args}`})`)];
  });
  const connect = core.func('void *xcb_connect(const char *, void *)');
  const waitForReply = core.func('void *xcb_wait_for_reply(void *, uint32_t, _Out_ void **)');
  const memcpy = func<[Buffer, Pointer, number], void>('void memcpy(void *, void *, size_t)', libc);
  // prettier-ignore
  return {
    requests: Object.fromEntries(senders) as Record<Request, Sender>,
    /** The address by which XCB knows an extension, if its library is installed. */
    keyOf: (name: Extension) => extensions.get(name)?.symbol(`xcb_${EXTENSIONS[name]}_id`) as Pointer | undefined,
    prefetch: func<[Pointer, Pointer], void>('void xcb_prefetch_extension_data(void *, void *)'),
    connect: promisify(connect.async) as (name: string, screen: Int32Array) => Promise<Pointer>,
    disconnect: func<[Pointer], void>('void xcb_disconnect(void *)'),
    hasError: func<[Pointer]>('int xcb_connection_has_error(void *)'),
    setupOf: func<[Pointer], Pointer>('void *xcb_get_setup(void *)'),
    newId: func<[Pointer]>('uint32_t xcb_generate_id(void *)'),
    socketOf: func<[Pointer]>('int xcb_get_file_descriptor(void *)'),
    waitForReply: promisify(waitForReply.async) as (connection: Pointer, sequence: number, error: Out) => Promise<Out[0]>,
    takeEvent: func<[Pointer], Pointer | null>('void *xcb_poll_for_queued_event(void *)'),
    shutdown: func<[number, number]>('int shutdown(int, int)', libc),
    free: func<[Pointer], void>('void free(void *)', libc),
    memoryFile: func<[string, number]>('int memfd_create(const char *, uint32_t)', libc),
    dup: func<[number]>('int dup(int)', libc),
    close: func<[number]>('int close(int)', libc),
    copyOf(address: Pointer, size: number): Buffer {
      const bytes = Buffer.allocUnsafeSlow(size);
      memcpy(bytes, address, size);
      return bytes;
    },
  };
}

export type Xcb = ReturnType<typeof bind>;

let loaded: Xcb | undefined;

/** Loads XCB on first use. */
export function loadXcb(): Xcb {
  if (loaded) return loaded;
  const core = tryToLoad(FILE);
  if (core) return (loaded = bind(core));
  const fix = 'install it, on Debian or Ubuntu with `apt install libxcb1 libxcb-shm0 libxcb-xfixes0 libxcb-damage0`';
  throw new MediaError('library', `cannot load XCB (${FILE}); ${fix}`);
}
