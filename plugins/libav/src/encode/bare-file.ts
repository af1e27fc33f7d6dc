import {
  GhostSinkPad,
  GhostSrcPad,
  klassMatcher,
  Losses,
  MediaBuffer,
  Segment,
  type Caps,
  type Pad,
  type SinkPad,
  type SrcPad,
} from '@padlink/plugin-sdk';
import { ContainerWriter } from '../mux/container-writer.js';
import { Description } from '../mux/description.js';
import type { MuxFormat } from '../mux/formats.js';
import { DESCRIPTION, keptByContainer } from '../mux/keeps.js';

/** The file that a codec's frames make with a header before them. */
export interface BareFormat {
  readonly format: MuxFormat;
  /** The frames play without it, so it is only worth having where it can be finished. */
  readonly isOptional?: boolean;
  /** It has no header, but tags after the frames, and its length in the first of them. */
  readonly hasTrailer?: boolean;
}

/** An encoder's pads, and what is known of its stream at the first frame. */
interface Beginning {
  /** The pad that has the stream's tags. */
  readonly input: Pad;
  readonly output: SrcPad;
  readonly caps: Caps;
  readonly priming: number;
  readonly pts: number | undefined;
}

const takesFrames = klassMatcher('Muxer | Formatter | Decoder | Payloader');

/** The pads at which the bytes from a pad end up, or undefined if something takes them for frames or is yet to be linked. */
export function endsOf({ peer }: SrcPad): SinkPad[] | undefined {
  let pad = peer;
  while (pad instanceof GhostSinkPad && pad.target) pad = pad.target;
  if (!pad) return undefined;
  const { klass, srcPads } = pad.element;
  // The bytes leave a bin here, and whatever its klass says has been done to them already.
  const exit = pad.element.pad(pad.name);
  if (exit instanceof GhostSrcPad) return endsOf(exit);
  if (takesFrames(klass)) return undefined;
  if (srcPads.length === 0) return [pad];
  const ends = srcPads.map(endsOf);
  return ends.every((each) => each !== undefined) ? ends.flat() : undefined;
}

/** The header that makes an encoder's frames a file of their own, when they go to no muxer. */
export class BareFile {
  /** What goes before the first frame. */
  readonly header: MediaBuffer;
  readonly #writer: ContainerWriter;

  private constructor(
    writer: ContainerWriter,
    private readonly description: Description,
    pts: number | undefined,
    private readonly hasTrailer: boolean,
  ) {
    this.#writer = writer;
    writer.begin();
    this.header = new MediaBuffer(Buffer.concat(writer.output.take().map(({ bytes }) => bytes)), { pts, duration: 0 });
  }

  /** Begins a file, if the frames go to one. */
  static begin(
    { format: row, isOptional, hasTrailer = false }: BareFormat,
    { input, output, caps, priming, pts }: Beginning,
  ): BareFile | undefined {
    const ends = endsOf(output);
    const seekable = ends?.every((pad) => pad.query({ type: 'seeking', format: 'bytes' })?.seekable) ?? false;
    if (!ends || (isOptional && !seekable)) return undefined;
    const losses = new Losses(input.element);
    const kept = keptByContainer(row.format);
    // The encoder itself answers for the facts of the sound.
    losses.check(
      input,
      `${row.title} has no place for that`,
      (fact) => kept.includes(fact) || !(fact in DESCRIPTION || fact === 'stream'),
    );
    const description = new Description(row, losses);
    const stream = { name: input.element.name, type: 'audio', codec: row.audio, caps, frames: [], priming } as const;
    const streams = [{ ...stream, displayMatrix: undefined, id: undefined }];
    const plan = {
      streams,
      annotation: description.begin([{ pad: input, type: 'audio' }], Math.max(0, pts ?? 0)),
      options: {},
      seekable,
      origin: pts ?? 0,
    };
    return new BareFile(new ContainerWriter(row, plan), description, pts, hasTrailer);
  }

  /** Takes note of a frame, which stays the caller's to send. */
  count(frame: MediaBuffer): void {
    this.#writer.write(0, frame);
    this.#writer.output.take();
  }

  /** Sends the parts of the header that could be known only at the end. There are none where the sink cannot go back. */
  async completeAt(output: SrcPad): Promise<void> {
    this.#writer.finish(this.description.end());
    for (const { position, bytes } of this.#writer.output.take()) {
      if (position >= this.header.size && !this.hasTrailer) continue;
      output.store({ type: 'segment', segment: new Segment({ format: 'bytes', start: position }) });
      await output.push(new MediaBuffer(bytes));
    }
  }

  close(): void {
    this.#writer.close();
  }
}
