import { constants } from 'node:os';
import type { AudioSettings, AudioStatus, AudioStream } from '@padlink/plugin-sdk';
import { ERRNO, FORMATS, SND } from './abi.js';
import { layoutsOf, reorder } from './channels.js';
import type { Cell } from './library.js';
import type { Pcm } from './pcm.js';
import { interleavedSpace } from './probe.js';

const { EAGAIN, EINTR, ENODEV, EPIPE } = constants.errno;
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
  // The sizes are wishes. Where one cannot be met, the device chooses.
  alsa.setBufferNear(handle, space, [bufferFrames]);
  alsa.setPeriodNear(handle, space, [periodFrames], null);
  check(alsa.applyHardware(handle, space));
}

/** Has the driver wipe what it has played, so that a device which runs dry does not repeat old sound. */
function playSilenceWhenDry(pcm: Pcm): void {
  const { alsa, handle } = pcm;
  const [space, boundary] = [alsa.softwareSpace(), [0] as Cell];
  pcm.check(alsa.currentSoftware(handle, space), 'set up');
  alsa.boundary(space, boundary);
  alsa.setSilenceSize(handle, space, boundary[0]);
  pcm.check(alsa.applySoftware(handle, space), 'set up');
}

/** For each of the device's channels, its index in a buffer. Channels without positions keep their order. */
function channelOrder(pcm: Pcm, { channels, channelMask }: AudioSettings): readonly number[] | undefined {
  const wanted = channels === 2 ? STEREO : channelMask;
  const among = (maps: number[][]) => layoutsOf(channels, maps, pcm.capture).find(({ mask }) => mask === wanted);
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

  constructor(pcm: Pcm, settings: AudioSettings) {
    setUpHardware(pcm, settings);
    if (!pcm.capture) playSilenceWhenDry(pcm);
    const [buffer, period]: Cell[] = [[0], [0]];
    pcm.check(pcm.alsa.sizes(pcm.handle, buffer, period), 'set up');
    [this.bufferFrames, this.periodFrames] = [buffer[0], period[0]];
    this.unpaced = pcm.isClockless;
    this.#pcm = pcm;
    this.#bytesPerFrame = settings.bytesPerFrame;
    const order = channelOrder(pcm, settings);
    this.#shuffle = order && {
      frames: new Uint8Array(this.periodFrames * settings.bytesPerFrame),
      order: pcm.capture ? order.map((_, index) => order.indexOf(index)) : order,
    };
  }

  transfer(bytes: Uint8Array): number {
    const { alsa, handle, capture } = this.#pcm;
    const [shuffle, size] = [this.#shuffle, this.#bytesPerFrame];
    const frames = shuffle?.frames.subarray(0, bytes.length) ?? bytes;
    if (shuffle && !capture) reorder(bytes.subarray(0, frames.length), frames, shuffle.order, size);
    const result = (capture ? alsa.read : alsa.write)(handle, frames, frames.length / size);
    if (result === -EAGAIN || result === -EINTR || this.#interruption(result)) return 0;
    this.#check(result);
    if (shuffle && capture) reorder(frames.subarray(0, result * size), bytes, shuffle.order, size);
    return result;
  }

  status(): AudioStatus {
    const { alsa, handle, capture } = this.#pcm;
    const state = alsa.state(handle);
    if (state === SND.PCM_STATE_DISCONNECTED) this.#check(-ENODEV);
    if (this.unpaced || state === SND.PCM_STATE_PREPARED) return { buffered: 0, delay: 0 };
    const [avail, delay]: Cell[] = [[0], [0]];
    const result = alsa.availAndDelay(handle, avail, delay);
    const interruption = this.#interruption(result);
    if (interruption) return interruption;
    this.#check(result);
    const buffered = capture ? avail[0] : this.bufferFrames - avail[0];
    return { buffered: Math.max(0, buffered), delay: Math.max(0, delay[0]) };
  }

  reset(): void {
    const { alsa, handle } = this.#pcm;
    alsa.drop(handle);
    this.#check(alsa.prepare(handle));
  }

  close(): void {
    const { alsa, handle } = this.#pcm;
    alsa.drop(handle);
    alsa.freeHardware(handle);
  }

  /** Plugins do not all report an interruption in the same way. */
  #interruption(result: number): AudioStatus | undefined {
    const state = this.#pcm.alsa.state(this.#pcm.handle);
    if (result > 0) return undefined;
    return INTERRUPTIONS.find((known) => known.result === result || known.state === state)?.status;
  }

  #check(result: number): void {
    const pcm = this.#pcm;
    pcm.check(result, pcm.capture ? 'read from' : 'write to', pcm.capture ? 'read' : 'write');
  }
}
