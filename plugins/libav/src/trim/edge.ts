import { MediaBuffer, type BufferInfo } from '@padlink/plugin-sdk';
import type { Joints, Keyframe } from './joints.js';
import type { Recoded, Recoder } from './recoder.js';
import { Runs } from './runs.js';

/** When a picture is shown inside its segment, and for how long. */
export type Showing = Pick<BufferInfo, 'duration'> & { readonly pts: number };

/** One stretch of pictures that are encoded again. */
export class Edge {
  readonly #recoder: Recoder;
  /** What goes with each picture that is on its way through the codecs. */
  readonly #originals = new Map<number, { info: Showing & BufferInfo; keyframe: Keyframe; messages: Buffer[] }>();
  readonly #output = new Runs<{ pts: number; buffer: MediaBuffer }>();
  #count = 0;

  /** Its first packet will be that of `keyframe`. */
  constructor(
    private readonly joints: Joints,
    private keyframe: Keyframe,
  ) {
    this.#recoder = joints.recoderFrom(keyframe);
  }

  /** Decodes the next packet, which stays the caller's, and encodes its picture if that has a `showing`. */
  async push(packet: MediaBuffer, keyframe: Keyframe | undefined, showing: Showing | undefined): Promise<void> {
    const units = this.joints.unitsOf(packet);
    const number = showing && this.#count++;
    this.keyframe = keyframe ?? this.keyframe;
    if (showing) {
      const info = { ...showing, meta: packet.meta };
      this.#originals.set(number!, { info, keyframe: this.keyframe, messages: this.joints.messagesIn(units) });
    }
    this.#collect(await this.#recoder.push(units, number));
  }

  /** The runs of pictures that are ready. With `isOver`, those are all that are left. */
  async take(isOver: boolean): Promise<MediaBuffer[][]> {
    if (isOver) this.#collect(await this.#recoder.finish());
    const runs = [];
    for (let run; (run = this.#output.take(isOver));) runs.push(run.pictures.map(({ buffer }) => buffer));
    return runs;
  }

  close(): void {
    this.#recoder.close();
  }

  #collect(pictures: readonly Recoded[]): void {
    for (const picture of pictures) {
      const { info, keyframe, messages } = this.#originals.get(picture.number)!;
      const bytes = this.joints.edge(picture, this.#recoder, keyframe, messages);
      this.#originals.delete(picture.number);
      this.#output.push({ pts: info.pts, buffer: new MediaBuffer(bytes, { ...info, delta: !picture.isKey }) });
    }
  }
}
