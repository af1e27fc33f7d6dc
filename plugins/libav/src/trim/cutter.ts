import { MediaBuffer, type Segment } from '@padlink/plugin-sdk';
import { Edge, type Showing } from './edge.js';
import type { Joints, Keyframe } from './joints.js';
import { Runs, type Run } from './runs.js';
import { showingsOf } from './showing.js';
import { uncuttable } from './uncuttable.js';

/** The most that is kept of a group of pictures, for the case that a cut comes in it. */
const LARGEST_GROUP = 256 * 1024 * 1024;
/** What a picture costs to keep, beside its bytes. */
const PICTURE_OVERHEAD = 1024;

/** A picture of the input. */
export interface Picture {
  readonly pts: number;
  readonly packet: MediaBuffer;
  readonly keyframe: Keyframe | undefined;
}

/** A run of the output, without decoding times. */
export interface Piece {
  readonly buffers: readonly MediaBuffer[];
  readonly isCopied: boolean;
}

/**
 * Cuts the pictures of one segment. It copies from the first keyframe that is shown for as long as whole runs are, and
 * encodes what is shown of the rest.
 */
export class Cutter {
  readonly #runs = new Runs<Picture>();
  /** The latest two groups, each from its keyframe on. The first pictures of an open group need the one before. */
  readonly #groups: { pictures: Picture[]; bytes: number }[] = [];
  #edge: Edge | undefined;
  /** All that the next picture may refer to is in the output. */
  #isCopying = false;
  #hadKeyframe = false;

  /** Without `joints`, nothing can be encoded. `isFirst` says that the output is still empty. */
  constructor(
    readonly segment: Segment,
    private readonly joints: Joints | undefined,
    private isFirst: boolean,
    private readonly reached: () => number,
  ) {}

  /** The pictures that it has yet to decide on. */
  get held(): readonly Picture[] {
    return this.#runs.held;
  }

  /** Takes over a packet. */
  push(packet: MediaBuffer): void {
    const { pts, delta } = packet;
    if (pts === undefined) throw uncuttable('its container does not say when each picture is shown');
    const keyframe = delta ? undefined : this.joints?.keyframeIn(packet);
    this.#hadKeyframe ||= this.joints ? keyframe !== undefined : !delta;
    if (this.#hadKeyframe) this.#runs.push({ pts, packet, keyframe });
    else if (pts >= this.segment.start) throw uncuttable('no keyframe comes before a cut');
    else packet.release();
  }

  /** The next run that it can decide on. `isOver` says that the segment has no more packets. */
  take(isOver: boolean): Run<Picture> | undefined {
    return this.#runs.take(isOver);
  }

  /** Gives what is ready of the output once a run has been copied, encoded or left out. */
  async cut(run: Run<Picture>): Promise<Piece[]> {
    const { pictures } = run;
    const showings = showingsOf(run, this.segment, this.reached);
    try {
      if (this.#isCopying && showings.every(Boolean))
        return [
          { buffers: pictures.map(({ packet }, i) => Object.assign(packet.share(), showings[i])), isCopied: true },
        ];
      this.#isCopying = this.#canEnter(pictures, showings);
      if (!this.#isCopying) return await this.#encode(pictures, showings);
      // The pictures that follow a keyframe and are shown before it belong to the edge.
      const leading = showings.with(0, undefined);
      const edge = [...(leading.some(Boolean) ? await this.#encode(pictures, leading) : []), ...(await this.finish())];
      const [{ packet, keyframe }] = pictures;
      const bytes = keyframe && this.joints?.entry(packet, keyframe, this.isFirst);
      const entry = Object.assign(bytes ? new MediaBuffer(bytes, packet) : packet.share(), showings[0]);
      this.isFirst = false;
      return [...edge, { buffers: [entry], isCopied: true }];
    } finally {
      for (const picture of pictures) this.#remember(picture);
    }
  }

  /** Ends the edge that is being encoded, if one is. */
  async finish(): Promise<Piece[]> {
    const runs = (await this.#edge?.take(true)) ?? [];
    this.#edge?.close();
    this.#edge = undefined;
    return runs.map((buffers) => ({ buffers, isCopied: false }));
  }

  close(): void {
    this.#edge?.close();
    for (const { packet } of [...this.held, ...this.#groups.flatMap(({ pictures }) => pictures)]) packet.release();
  }

  #canEnter([first, ...others]: readonly Picture[], [showing]: readonly (Showing | undefined)[]): boolean {
    const { joints } = this;
    if (!showing || !(joints ? first.keyframe : !first.packet.delta)) return false;
    if (first.keyframe?.isEntry === false) throw uncuttable('its groups of pictures are open');
    // Only in H.265 can no later picture refer to those that are shown before the keyframe.
    return others.length === 0 || (joints?.codec === 'hevc' && others.every(({ pts }) => pts < first.pts));
  }

  async #encode(pictures: readonly Picture[], showings: readonly (Showing | undefined)[]): Promise<Piece[]> {
    const shown = pictures.filter((_, i) => showings[i]);
    if (shown.length === 0 && !this.#edge) return [];
    const edge = this.#edge ?? (await this.#beginEdge(pictures[0], Math.min(...shown.map(({ pts }) => pts))));
    this.isFirst = false;
    for (const [i, { packet, keyframe }] of pictures.entries()) await edge.push(packet, keyframe, showings[i]);
    return (await edge.take(false)).map((buffers) => ({ buffers, isCopied: false }));
  }

  /** Decodes up to `next`, from the last keyframe that is shown no later than `time`. */
  async #beginEdge(next: Picture, time: number): Promise<Edge> {
    if (!this.joints) throw uncuttable('a cut is not at a keyframe');
    const known = [...this.#groups.flatMap(({ pictures }) => pictures), next];
    const from = known.findLastIndex(({ keyframe, pts }) => keyframe && pts <= time);
    if (from < 0) throw uncuttable('no keyframe is near enough before a cut');
    const edge = (this.#edge = new Edge(this.joints, known[from].keyframe!));
    for (const { packet, keyframe } of known.slice(from, -1)) await edge.push(packet, keyframe, undefined);
    return edge;
  }

  #remember(picture: Picture): void {
    const groups = this.#groups;
    if (picture.keyframe) groups.push({ pictures: [], bytes: 0 });
    const group = groups.at(-1);
    if (!group) return picture.packet.release();
    group.pictures.push(picture);
    group.bytes += picture.packet.size + PICTURE_OVERHEAD;
    for (const { pictures } of groups.splice(0, group.bytes > LARGEST_GROUP ? Infinity : groups.length - 2))
      for (const { packet } of pictures) packet.release();
  }
}
