import type { Fact, MaybePromise, VideoFormat, VideoInfo } from '@padlink/plugin-sdk';
import type { Delays, Shot } from './timeline.js';

/** Turns the pictures of one animation into the bytes of its file. */
export interface AnimationWriter {
  /** The bytes that are ready after a shot. One without a `next` ends the file. */
  write(shot: Shot<Buffer>): MaybePromise<Buffer[]>;
  /** What to write over the start of the finished file, if it was not known at first. */
  finalHeader?(): Buffer | undefined;
}

/** What a writer needs of its element. */
export interface AnimationSite {
  /** The format of every picture. */
  readonly canvas: VideoInfo;
  /** Whether the sink can go back to the start of the file. */
  readonly seekable: boolean;
  /** Encodes a picture of any size as an image file, with the element's codec and options. */
  encodeStill(bytes: Buffer, info: VideoInfo): Promise<Buffer>;
  lose(fact: Fact, why: string): void;
}

/** A kind of file that holds an animation. */
export interface AnimationFormat<Values> {
  readonly delays: Delays;
  /** Whether to write one, and not an image for each picture. `toFile` says that all output lands in one file. */
  isWanted(values: Values, toFile: boolean): boolean;
  /** The format that its writer needs for this input: packed 32-bit pixels, I420 or A420. */
  formatFor(input: VideoFormat): VideoFormat;
  begin(values: Values, site: AnimationSite): AnimationWriter;
}
