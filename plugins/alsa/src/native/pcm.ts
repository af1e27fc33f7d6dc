import { closeSync, existsSync, openSync, readdirSync } from 'node:fs';
import { constants } from 'node:os';
import { OFFSETS, SND } from './abi.js';
import { divertErrors, failure } from './library.js';
import type { Alsa, Cell, Pointer } from './library.js';

/** Which device to open, and which way. */
export interface PcmOptions {
  readonly device: string;
  readonly capture: boolean;
}

export const DEVICE_FOLDER = '/dev/snd';

const { EACCES, EAGAIN, EBUSY, ECONNREFUSED, ENODEV, ENOENT, ENXIO, EPERM } = constants.errno;

const OPENING_FAULTS = [
  {
    numbers: [EBUSY, EAGAIN],
    code: 'busy',
    text: 'it is busy; close the program that has it, or use device=default, which can be shared',
  },
  {
    numbers: [EACCES, EPERM],
    code: 'not-authorized',
    text: `permission denied; join the group that owns ${DEVICE_FOLDER}, usually audio, and log in again`,
  },
  {
    numbers: [ENOENT, ENODEV, ENXIO],
    code: 'not-found',
    text: 'there is no such device; connect it, or choose one that `padlink devices` lists',
  },
  { numbers: [ECONNREFUSED], code: 'not-found', text: 'its sound server does not answer; start the server' },
];

/** The numbers of the sound cards. */
export function cardNumbers(): number[] {
  const names = existsSync(DEVICE_FOLDER) ? readdirSync(DEVICE_FOLDER) : [];
  return names.flatMap((name) => (/^controlC\d+$/.test(name) ? Number(name.slice(8)) : [])).sort((a, b) => a - b);
}

function isForbidden(card: number): boolean {
  try {
    closeSync(openSync(`${DEVICE_FOLDER}/controlC${card}`, 'r'));
    return false;
  } catch (error) {
    return ['EACCES', 'EPERM'].includes((error as NodeJS.ErrnoException).code ?? '');
  }
}

/** The error for failing to open something. libasound takes a card that it may not open for one that is not there. */
export function openingFailure(alsa: Alsa, what: string, result: number, cards: readonly number[]): Error {
  const number = cards.length > 0 && cards.every(isForbidden) ? EACCES : -result;
  const fault = OPENING_FAULTS.find(({ numbers }) => numbers.includes(number));
  const text = fault?.text ?? `${alsa.strerror(result)}; check its name and ALSA's configuration`;
  return failure(fault?.code ?? 'open', `cannot open ${what}: ${text}`);
}

/** An open ALSA device, which never blocks. */
export class Pcm {
  readonly name: string;
  readonly capture: boolean;
  readonly handle: Pointer;
  readonly #restoreErrors: () => void;
  /** The first thing that libasound has complained of since the last call that was checked. */
  #complaint: string | undefined;

  constructor(
    readonly alsa: Alsa,
    { device, capture }: PcmOptions,
  ) {
    this.name = `the ALSA ${capture ? 'capture' : 'playback'} device ${JSON.stringify(device)}`;
    this.capture = capture;
    this.#restoreErrors = divertErrors(alsa, (text) => (this.#complaint ??= text));
    const handle: Cell<Pointer> = [0n];
    const stream = capture ? SND.PCM_STREAM_CAPTURE : SND.PCM_STREAM_PLAYBACK;
    const result = device.includes('\0') ? -ENOENT : alsa.open(handle, device, stream, SND.PCM_NONBLOCK);
    this.handle = handle[0];
    if (result >= 0) return;
    this.#restoreErrors();
    const cards = /card/i.test(this.#aside) ? cardNumbers() : [];
    throw openingFailure(alsa, this.name + this.#aside, result, cards);
  }

  get isHardware(): boolean {
    return this.alsa.type(this.handle) === SND.PCM_TYPE_HW;
  }

  /** Whether it ends in the `null` plugin, as `file` usually does. Only the description shows what lies behind it. */
  get isClockless(): boolean {
    const { alsa } = this;
    const output: Cell<Pointer> = [0n];
    const text: Cell<Pointer> = [0n];
    this.check(alsa.openText(output), 'describe');
    alsa.dump(this.handle, output[0]);
    const length = alsa.textOf(output[0], text);
    const description = length > 0 ? alsa.koffi.decode.string(text[0], length) : '';
    alsa.closeText(output[0]);
    return /^(Slave: )?Null PCM$/m.test(description);
  }

  /** The positions of its channels, for each layout that it reports. */
  get maps(): number[][] {
    const { alsa } = this;
    const list = alsa.queryMaps(this.handle);
    if (!list) return [];
    const maps = [];
    for (let at = 0, query; (query = alsa.koffi.decode(list, at, 'void *') as Pointer | null);) {
      maps.push(this.#readMap(query, OFFSETS.snd_pcm_chmap_query_t.map));
      at += alsa.koffi.sizeof('void *');
    }
    alsa.freeMaps(list);
    return maps;
  }

  /** The positions of its channels as it is set up, if it tells. */
  get map(): number[] | undefined {
    const pointer = this.alsa.getMap(this.handle);
    if (!pointer) return undefined;
    const map = this.#readMap(pointer, 0);
    this.alsa.free(pointer);
    return map;
  }

  /** Asks for a layout. Most devices cannot change theirs. */
  requestMap(map: readonly number[]): void {
    this.alsa.setMap(this.handle, Uint32Array.of(map.length, ...map));
  }

  /** Throws if the result of a call that was to `verb` the device is an error. */
  check(result: number, verb: string, code = 'settings', advice = 'reconnect it or restart the sound server'): void {
    const aside = this.#aside;
    this.#complaint = undefined;
    if (result >= 0) return;
    if (result === -ENODEV || this.alsa.state(this.handle) === SND.PCM_STATE_DISCONNECTED)
      throw failure('not-found', `${this.name} was unplugged; connect it and start again`);
    if (result === -EBUSY) throw failure('busy', `cannot ${verb} ${this.name}: ${OPENING_FAULTS[0].text}`);
    throw failure(code, `cannot ${verb} ${this.name}${aside}: ${this.alsa.strerror(result)}; ${advice}`);
  }

  close(): void {
    this.alsa.close(this.handle);
    this.#restoreErrors();
  }

  get #aside(): string {
    return this.#complaint ? ` (${this.#complaint})` : '';
  }

  #readMap(pointer: Pointer, offset: number): number[] {
    const word = (at: number): number => this.alsa.koffi.decode(pointer, offset + at, 'uint32_t') as number;
    const { channels, pos } = OFFSETS.snd_pcm_chmap_t;
    return Array.from({ length: word(channels) }, (_, index) => word(pos + 4 * index) & SND.CHMAP_POSITION_MASK);
  }
}
