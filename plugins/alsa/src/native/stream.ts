import { constants } from 'node:os';
import type { AudioSettings, AudioStatus, AudioStream } from '@padlink/plugin-sdk';
import { ERRNO, FORMATS, SND } from './abi.js';
import { layoutsOf, reorder } from './channels.js';
import type { Layout } from './channels.js';
import type { Cell } from './library.js';
import type { Pcm } from './pcm.js';
import { interleavedSpace } from './probe.js';

const { EAGAIN, EINTR, EINVAL, ENODEV, EPIPE } = constants.errno;
const STEREO = 0x3n;

/** The interruptions that a reset ends, by the device's state and by the result of a call. */
const INTERRUPTIONS = [
  { status: 'xrun', state: SND.PCM_STATE_XRUN, result: -EPIPE },
  { status: 'suspended', state: SND.PCM_STATE_SUSPENDED, result: -ERRNO.ESTRPIPE },
] as const;

function setUpHardware(pcm: Pcm, { format, rate, channels, bufferFrames, periodFrames }: AudioSettings): void {
  const { alsa, handle } = pcm;
  const check = (result: number): void =>
    pcm.check(
      result,
      `set ${format} at ${rate} Hz with ${channels} channels on`,
      'settings',
      'try another format, or plughw',
    );
  const space = interleavedSpace(pcm);
  check(alsa.setFormat(handle, space, FORMATS[format][1]));
  check(alsa.setChannels(handle, space, channels));
  check(alsa.setRate(handle, space, rate, 0));
  const microseconds = (frames: number): Cell => [Math.round((frames * 1e6) / rate)];
  const period = (copy: Uint8Array): number => alsa.setPeriodNear(handle, copy, microseconds(periodFrames), null);
  const buffer = (copy: Uint8Array): number => alsa.setBufferNear(handle, copy, microseconds(bufferFrames), null);
  // Behind a rate converter, sizes that were granted may still not fit together. Then fewer are asked for.
  let result = 0;
  for (const wishes of [[period, buffer], [buffer, period], [period], [buffer], []]) {
    const copy = space.slice();
    for (const wish of wishes) wish(copy);
    if ((result = alsa.applyHardware(handle, copy)) !== -EINVAL) break;
  }
  check(result);
}

/** Has the driver wipe what it has played, so that a device which runs dry does not repeat old sound. */
function playSilenceWhenDry(pcm: Pcm): void {
  const { alsa, handle } = pcm;
  const space = alsa.softwareSpace();
  const boundary = [0] as Cell;
  pcm.check(alsa.currentSoftware(handle, space), 'set up');
  alsa.boundary(space, boundary);
  alsa.setSilenceSize(handle, space, boundary[0]);
  pcm.check(alsa.applySoftware(handle, space), 'set up');
}

/** For each of the device's channels, its index in a buffer. Channels without positions keep their order. */
function channelOrder(pcm: Pcm, { channels, channelMask }: AudioSettings): readonly number[] | undefined {
  const wanted = channels === 2 ? STEREO : channelMask;
  const among = (maps: number[][]): Layout | undefined =>
    layoutsOf(channels, maps, pcm.capture).find(({ mask }) => mask === wanted);
  const offered = among(pcm.maps);
  if (!offered) return undefined;
  pcm.requestMap(offered.map);
  const { map } = pcm;
  const actual = map && among([map]);
  const { order } = actual && actual.map === map ? actual : offered;
  return order.every((index, channel) => index === channel) ? undefined : order;
}

/** An ALSA device that is set up in one format. */
export class PcmStream implements AudioStream {
  readonly bufferFrames: number;
  readonly periodFrames: number;
  readonly unpaced: boolean;
  readonly #pcm: Pcm;
  readonly #bytesPerFrame: number;
  /** Where frames lie in the device's order of channels, and how to get from one order to the other. */
  readonly #shuffle: { readonly frames: Uint8Array; readonly order: readonly number[] } | undefined;
  /** It is prepared only as it starts: a sound server's timing is wrong for a stream that has stood prepared. */
  #standing = true;

  constructor(pcm: Pcm, settings: AudioSettings) {
    setUpHardware(pcm, settings);
    if (!pcm.capture) playSilenceWhenDry(pcm);
    const buffer: Cell = [0];
    const period: Cell = [0];
    pcm.check(pcm.alsa.sizes(pcm.handle, buffer, period), 'set up');
    this.bufferFrames = buffer[0];
    this.periodFrames = period[0];
    this.unpaced = pcm.isClockless;
    this.#pcm = pcm;
    this.#bytesPerFrame = settings.bytesPerFrame;
    const order = channelOrder(pcm, settings);
    this.#shuffle = order && {
      frames: new Uint8Array(this.periodFrames * settings.bytesPerFrame),
      order: pcm.capture ? order.map((_, index) => order.indexOf(index)) : order,
    };
    this.reset();
  }

  transfer(bytes: Uint8Array): number {
    const { alsa, handle, capture } = this.#pcm;
    const shuffle = this.#shuffle;
    const size = this.#bytesPerFrame;
    if (this.#standing) this.#check(alsa.prepare(handle));
    this.#standing = false;
    // Plugins lose count of a transfer as large as their whole buffer.
    const frames = (shuffle?.frames ?? bytes).subarray(0, Math.min(bytes.length, this.periodFrames * size));
    if (shuffle && !capture) reorder(bytes.subarray(0, frames.length), frames, shuffle.order, size);
    const result = (capture ? alsa.read : alsa.write)(handle, frames, frames.length / size);
    if (result === -EAGAIN || result === -EINTR || this.#interruption(result)) return 0;
    this.#check(result);
    if (shuffle && capture) reorder(frames.subarray(0, result * size), bytes, shuffle.order, size);
    return result;
  }

  status(): AudioStatus {
    const { alsa, handle, capture } = this.#pcm;
    if (alsa.state(handle) === SND.PCM_STATE_DISCONNECTED) this.#check(-ENODEV);
    if (this.unpaced || this.#standing) return { buffered: 0, delay: 0 };
    const avail: Cell = [0];
    const delay: Cell = [0];
    const result = alsa.availAndDelay(handle, avail, delay);
    const interruption = this.#interruption(result);
    if (interruption) return interruption;
    this.#check(result);
    const buffered = capture ? avail[0] : this.bufferFrames - avail[0];
    return { buffered: Math.max(0, buffered), delay: Math.max(0, delay[0]) };
  }

  reset(): void {
    this.#pcm.alsa.drop(this.#pcm.handle);
    this.#standing = true;
  }

  close(): void {
    this.reset();
    this.#pcm.alsa.freeHardware(this.#pcm.handle);
  }

  /** Plugins do not all report an interruption in the same way. */
  #interruption(result: number): AudioStatus | undefined {
    if (result > 0) return undefined;
    const state = this.#pcm.alsa.state(this.#pcm.handle);
    return INTERRUPTIONS.find((known) => known.result === result || known.state === state)?.status;
  }

  #check(result: number): void {
    const pcm = this.#pcm;
    pcm.check(result, pcm.capture ? 'read from' : 'write to', pcm.capture ? 'read' : 'write');
  }
}
