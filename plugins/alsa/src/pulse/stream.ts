import type { AudioSettings, AudioStatus, AudioStream } from '@padlink/plugin-sdk';
import { failure } from '../native/library.js';
import type { Cell, Pointer } from '../native/library.js';
import { FORMATS, PA, POSITIONS } from './abi.js';
import type { Connection } from './connection.js';
import type { Operation, Pulse, Timing } from './library.js';
import { LEVEL } from './options.js';
import type { PulseOptions } from './options.js';

const SERVERS_CHOICE = 0xffffffff;
const STEREO = 0x3n;
/** The server is asked how far it has got at most once in this many milliseconds. */
const FRESH = 1;

/** The position of each channel, or `undefined` if they have none. */
function positionsOf({ channels, channelMask }: AudioSettings): number[] | undefined {
  if (channels === 1) return [PA.CHANNEL_POSITION_MONO];
  const mask = channelMask ?? (channels === 2 ? STEREO : 0n);
  if (mask === 0n) return undefined;
  const positions = Object.values(POSITIONS).flatMap(([value, bit]) => ((mask >> BigInt(bit)) & 1n ? value : []));
  if (positions.length === channels) return positions;
  const text = `PulseAudio lacks some speakers of channel-mask 0x${mask.toString(16)}`;
  throw failure('unsupported', `${text}; put audioconvert and caps with a usual mask next to it`);
}

/** A stream on the server, which stands corked until frames are moved. */
abstract class PulseStream implements AudioStream {
  readonly bufferFrames: number;
  readonly periodFrames: number;
  protected readonly pulse: Pulse;
  protected readonly handle: Pointer;
  protected readonly doing: string;
  protected running = false;
  readonly #connection: Connection;
  readonly #options: PulseOptions;
  readonly #applied = [NaN, NaN];
  #measured: { readonly time: number; readonly timing: Timing } | undefined;
  #device = '';

  constructor(
    connection: Connection,
    options: PulseOptions,
    name: string,
    protected readonly settings: AudioSettings,
  ) {
    const pulse = (this.pulse = connection.pulse);
    const { capture, device } = options;
    const { format, rate, channels, bytesPerFrame } = settings;
    this.doing = `${capture ? 'capture from' : 'play on'} ${name}`;
    this.#connection = connection;
    this.#options = options;

    const positions = positionsOf(settings);
    const values = positions ?? Array.from({ length: channels }, (_, index) => PA.CHANNEL_POSITION_AUX0 + index);
    const properties = pulse.newProperties();
    for (const entry of Object.entries(options.properties)) pulse.setProperty(properties, ...entry);
    const spec = { format: FORMATS[format]![1], rate, channels };
    const handle = pulse.newStream(connection.context, null, spec, this.#perChannel(values), properties);
    pulse.freeProperties(properties);
    this.handle = handle ?? connection.fail(this.doing);

    const period = settings.periodFrames * bytesPerFrame;
    const tlength = settings.bufferFrames * bytesPerFrame;
    const wanted = { maxlength: SERVERS_CHOICE, tlength, prebuf: bytesPerFrame, minreq: period, fragsize: period };
    const flags = PA.STREAM_START_CORKED | (positions ? 0 : PA.STREAM_NO_REMAP_CHANNELS);
    try {
      this.check(
        capture
          ? pulse.connectRecord(this.handle, device, wanted, flags | PA.STREAM_ADJUST_LATENCY)
          : pulse.connectPlayback(this.handle, device, wanted, flags | PA.STREAM_EARLY_REQUESTS, null, null),
      );
      connection.until(this.doing, () => pulse.streamState(this.handle) >= PA.STREAM_READY);
      this.#look();
    } catch (error) {
      this.close();
      throw error;
    }
    this.periodFrames = settings.periodFrames;
    const room = Math.floor(pulse.sizesOf(this.handle).maxlength / bytesPerFrame);
    this.bufferFrames = Math.min(settings.bufferFrames, room);
  }

  abstract transfer(frames: Uint8Array): number;

  protected abstract statusAt(timing: Timing): AudioStatus;

  status(): AudioStatus {
    this.#look();
    return this.running ? this.statusAt(this.timing) : { buffered: 0, delay: 0 };
  }

  reset(): void {
    this.setRunning(false);
    this.#complete(this.pulse.flush(this.handle, null, null));
    this.#measured = undefined;
  }

  close(): void {
    this.pulse.disconnectStream(this.handle);
    this.pulse.freeStream(this.handle);
    this.#connection.exchange();
    this.#options.currentDevice.fill(0);
  }

  /** Measured by the server, since libpulse's own estimate takes seconds to settle after each start. */
  protected get timing(): Timing {
    if (this.#measured && performance.now() - this.#measured.time < FRESH) return this.#measured.timing;
    this.#complete(this.pulse.updateTiming(this.handle, null, null));
    const timing = this.pulse.timingOf(this.handle) ?? this.#connection.fail(this.doing);
    this.#measured = { time: performance.now(), timing };
    return timing;
  }

  protected framesIn(microseconds: number): number {
    return Math.round((microseconds * this.settings.rate) / 1e6);
  }

  protected setRunning(running: boolean): void {
    if (running !== this.running) this.#complete(this.pulse.cork(this.handle, Number(!running), null, null));
    this.running = running;
  }

  protected check(result: number): void {
    if (result < 0) this.#connection.fail(this.doing);
  }

  /** Once a stream has failed, the next call on it would replace the reason. */
  #checkState(): void {
    if (this.pulse.streamState(this.handle) >= PA.STREAM_FAILED) this.#connection.fail(this.doing);
  }

  #complete(operation: Operation): void {
    this.#connection.complete(this.doing, operation);
    this.#checkState();
  }

  /** Hears the server, and keeps it and the element's properties in step. */
  #look(): void {
    const { pulse, handle } = this;
    const { capture, currentDevice } = this.#options;
    const { context } = this.#connection;
    this.#connection.exchange();
    this.#checkState();
    const { setVolume, setMute } = capture ? pulse.capture : pulse.playback;
    const volume = this.#changed(LEVEL.volume);
    if (volume !== undefined) {
      const values = Array<number>(this.settings.channels).fill(pulse.volumeOf(volume));
      this.#complete(setVolume(context, pulse.indexOf(handle), this.#perChannel(values), null, null));
    }
    const mute = this.#changed(LEVEL.mute);
    if (mute !== undefined) this.#complete(setMute(context, pulse.indexOf(handle), mute, null, null));
    const device = pulse.deviceOf(handle) ?? '';
    if (device !== this.#device) currentDevice.fill(0).set(Buffer.from(device).subarray(0, currentDevice.length));
    this.#device = device;
  }

  #changed(index: number): number | undefined {
    const level = this.#options.levels[index];
    return Object.is(level, this.#applied[index]) ? undefined : (this.#applied[index] = level);
  }

  #perChannel(values: readonly number[]): { channels: number; values: number[] } {
    return { channels: values.length, values: Array.from({ length: PA.CHANNELS_MAX }, (_, at) => values[at] ?? 0) };
  }
}

export class PlaybackStream extends PulseStream {
  /** Where the next frame goes in the server's queue, in bytes. */
  #end = 0;

  transfer(bytes: Uint8Array): number {
    const { bytesPerFrame } = this.settings;
    const { timing } = this;
    if (!this.running) this.#end = timing.write_index;
    const frames = Math.min(bytes.length / bytesPerFrame, this.bufferFrames - this.#buffered(timing));
    if (frames <= 0) return 0;
    this.check(this.pulse.write(this.handle, bytes, frames * bytesPerFrame, null, 0, PA.SEEK_RELATIVE));
    this.#end += frames * bytesPerFrame;
    this.setRunning(true);
    return frames;
  }

  protected statusAt(timing: Timing): AudioStatus {
    const buffered = this.#buffered(timing);
    return { buffered, delay: buffered + this.framesIn(timing.sink_usec) };
  }

  #buffered({ read_index }: Timing): number {
    return Math.max(0, Math.round((this.#end - read_index) / this.settings.bytesPerFrame));
  }
}

export class CaptureStream extends PulseStream {
  /** The bytes of the oldest fragment that have been read. */
  #taken = 0;
  #lost = false;

  transfer(bytes: Uint8Array): number {
    this.setRunning(true);
    let filled = 0;
    for (let fragment; filled < bytes.length && !this.#lost && (fragment = this.#peek());) {
      const { address, size } = fragment;
      // A fragment with no bytes stands for sound that the server dropped.
      if (!address) this.#lost = true;
      else {
        const count = Math.min(size - this.#taken, bytes.length - filled);
        this.pulse.copy(bytes.subarray(filled), address + BigInt(this.#taken), count);
        filled += count;
        if ((this.#taken += count) === size) this.#drop();
      }
    }
    return filled / this.settings.bytesPerFrame;
  }

  override reset(): void {
    super.reset();
    while (this.#peek()) this.#drop();
    this.#lost = false;
  }

  protected statusAt({ source_usec, sink_usec }: Timing): AudioStatus {
    const buffered = (this.pulse.readable(this.handle) - this.#taken) / this.settings.bytesPerFrame;
    if (this.#lost || buffered > this.bufferFrames) return 'xrun';
    // A monitor has its sound before the sink plays it.
    return { buffered, delay: buffered + this.framesIn(Math.max(0, source_usec - sink_usec)) };
  }

  #peek(): { address: Pointer | null; size: number } | undefined {
    const address: Cell<Pointer | null> = [null];
    const size: Cell = [0];
    this.check(this.pulse.peek(this.handle, address, size));
    return size[0] > 0 ? { address: address[0], size: size[0] } : undefined;
  }

  #drop(): void {
    this.check(this.pulse.drop(this.handle));
    this.#taken = 0;
  }
}
