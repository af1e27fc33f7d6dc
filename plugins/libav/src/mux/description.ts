import { TagWriter, type FileDescription, type Losses, type Pad } from '@padlink/plugin-sdk';
import { checkFlags, type Annotation, type DescribedFile } from './annotation.js';
import type { MuxFormat } from './formats.js';
import { keptByContainer } from './keeps.js';

/** What one file says of itself, from its first input to its end. */
export class Description {
  readonly #writer: TagWriter;
  /** Describes the file as things stand, once it has begun. */
  #now: (() => FileDescription) | undefined;
  /** What its header says, unless that is written last. */
  #written: FileDescription | undefined;

  constructor(
    private readonly row: MuxFormat,
    private readonly losses: Losses,
  ) {
    this.#writer = new TagWriter(losses, row.title, keptByContainer(row.format));
  }

  /** Notes what an input states now. */
  follow(pad: Pad): void {
    this.#writer.follow(pad);
  }

  /** How a file that begins at the running time `origin` is to say it all. */
  begin(tracks: DescribedFile['tracks'], origin: number, isFragmented = false): Annotation {
    const { row, losses } = this;
    const writer = this.#writer;
    const pads = tracks.map(({ pad }) => pad);
    for (const pad of pads) writer.follow(pad);
    this.#now = () => writer.describe(pads, origin, row.annotator.isFlat);
    const file = { ...this.#now(), title: row.title, tracks, isFragmented, writer, losses };
    checkFlags(file, row.annotator);
    const annotation = row.annotator.annotate(file);
    this.#written = annotation.isLast ? undefined : file;
    return annotation;
  }

  /** All that is known at the end. Reports what came too late for the file. */
  end(): FileDescription | undefined {
    const latest = this.#now?.();
    if (latest && this.#written) this.#writer.checkUnchanged(this.#written, latest);
    return latest;
  }
}
