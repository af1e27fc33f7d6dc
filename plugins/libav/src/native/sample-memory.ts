import { NativeSamples, type AudioInfo, type MediaBuffer, type SampleConversion } from '@padlink/plugin-sdk';
import type { Frame } from 'node-av/lib';
import { check } from './ffmpeg.js';
import { unreleased } from './frame-memory.js';
import type { Pool } from './pool.js';
import { SampleConverter } from './sample-converter.js';

/** A frame has this many `data` pointers. Further channels are only in `extendedData`. */
const DIRECT_PLANES = 8;
/** A stream has more converters than this only if it changes its format, which leaves the earlier ones unused. */
const MOST_CONVERTERS = 8;

/** Copies samples of so many `planes` into a frame. The binding's own copy crashes on more than it has pointers for. */
export function fillFrame(frame: Frame, bytes: Buffer, planes: number): void {
  if (planes <= DIRECT_PLANES) return void check(frame.fromBuffer(bytes), 'copy a block of samples');
  const size = bytes.length / planes;
  frame.extendedData?.forEach((plane, index) => bytes.copy(plane, 0, index * size, (index + 1) * size));
}

/** What the frames of one audio decoder share. */
export class SampleStore {
  readonly #converters = new Map<SampleConversion, SampleConverter | undefined>();

  constructor(readonly pool: Pool<Frame>) {}

  converter(conversion: SampleConversion, frame: Frame): SampleConverter | undefined {
    if (!this.#converters.has(conversion)) {
      if (this.#converters.size === MOST_CONVERTERS) this.clear();
      this.#converters.set(conversion, SampleConverter.for(conversion, frame));
    }
    return this.#converters.get(conversion);
  }

  clear(): void {
    for (const converter of this.#converters.values()) converter?.close();
    this.#converters.clear();
  }
}

/** A run of samples that stays in FFmpeg's memory until something asks for its bytes. */
export class SampleMemory extends NativeSamples {
  readonly size: number;
  #frame: Frame | undefined;

  /** Takes over `frame`, which holds so many `samples` in the format of `info`. */
  constructor(
    frame: Frame,
    private readonly samples: number,
    private readonly info: AudioInfo,
    private readonly store: SampleStore,
  ) {
    super();
    this.size = samples * info.bytesPerFrame;
    this.#frame = frame;
  }

  /** The frame behind a buffer, if it has one. Others may share it: only read it, and only until the release. */
  static frameOf({ native }: MediaBuffer): Frame | undefined {
    return native instanceof SampleMemory ? native.#frame : undefined;
  }

  read(): Buffer {
    const frame = unreleased(this.#frame);
    const { planar, channels } = this.info;
    if (!planar || channels <= DIRECT_PLANES) return frame.toBuffer();
    const planes = (frame.extendedData ?? []).map((plane) => plane.subarray(0, this.size / channels));
    return Buffer.concat(planes, this.size);
  }

  readAs(conversion: SampleConversion): Buffer | undefined {
    const frame = unreleased(this.#frame);
    const { from } = conversion;
    const { info } = this;
    const fits = from.format === info.format && from.planar === info.planar && from.channels === info.channels;
    return fits ? this.store.converter(conversion, frame)?.convert(frame, this.samples) : undefined;
  }

  free(): void {
    if (this.#frame) this.store.pool.recycle(this.#frame);
    this.#frame = undefined;
  }
}
