import type { MediaBuffer, SrcPad } from '@padlink/plugin-sdk';

const MOST_KEPT = { bytes: 8 * 1024 * 1024, pictures: 300 };

/** Keeps the latest group of pictures of an encoded input, so that a decoder which comes late need not wait for the next. */
export class Primer {
  #group: MediaBuffer[] = [];
  #bytes = 0;
  readonly #stopWatching: () => void;

  constructor(input: SrcPad) {
    this.#stopWatching = input.addProbe({
      buffer: (picture) => {
        const { name = '' } = input.caps?.first ?? {};
        if (/^video\/(?!x-raw)/.test(name)) this.#keep(picture);
      },
    });
  }

  /** Sends the group out of a pad, ahead of the first of the input's pictures that gets there. */
  prime(pad: SrcPad): void {
    const stopWaiting = pad.addProbe({
      buffer: async () => {
        stopWaiting();
        const earlier = this.#group.slice(0, -1).map((picture) => picture.share());
        await pad.pushList(earlier);
      },
    });
  }

  close(): void {
    this.#stopWatching();
    this.#forget();
  }

  #keep(picture: MediaBuffer): void {
    if (!picture.delta) this.#forget();
    else if (this.#group.length === 0) return;
    this.#bytes += picture.size;
    if (this.#group.push(picture.share().keep()) > MOST_KEPT.pictures || this.#bytes > MOST_KEPT.bytes) this.#forget();
  }

  #forget(): void {
    for (const picture of this.#group.splice(0)) picture.release();
    this.#bytes = 0;
  }
}
