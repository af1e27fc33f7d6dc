import type { Caps, DownstreamEvent, MediaBuffer, SrcPad, Stream } from '@padlink/core';
import type { Reading } from '../run/reading.js';
import type { Outlet } from './outlet.js';

/** A way to make one set of streams from those of several clips. */
export interface Splicer {
  /** The joined streams, as they begin. */
  readonly streams: readonly (Stream & { readonly caps: Caps })[];
  /** When the present clip begins in the whole. */
  readonly offset: number;
  /** Takes the streams of the next clip, and gives those that it has no place for. */
  begin(clip: Parts): Promise<readonly Stream[]>;
  /** Called when that clip has been read. */
  end(isLast: boolean): Promise<void>;
}

/** One clip that is being read, and where its streams go. */
export interface Parts {
  readonly reading: Reading;
  readonly streams: readonly { readonly stream: Stream; readonly pad: SrcPad }[];
  readonly outlets: readonly Outlet[];
  readonly isLast: boolean;
}

/** Ends a branch of a clip's pipeline in functions. The buffers are theirs to keep. */
export async function tap(
  reading: Reading,
  pad: SrcPad,
  buffer: (buffer: MediaBuffer) => Promise<unknown>,
  event?: (event: DownstreamEvent) => Promise<unknown>,
): Promise<void> {
  const end = await reading.append(pad, reading.pipeline.runtime.make('identity'));
  end.addProbe({
    buffer: (each) => buffer(each.share()).then(() => 'drop'),
    event: (each) => event?.(each).then(() => each),
  });
  end.link(await reading.drain());
}
