import { Caps, streamTypeOf } from '@padlink/plugin-sdk';
import type { SrcPad, Stream, StreamType } from '@padlink/plugin-sdk';

/** A stream as a collection lists it. */
export type ListedStream = Stream & { readonly caps: Caps };

/** Fills in what a stream leaves unsaid. The result is frozen, as everyone who reads the collection shares it. */
export function listStream(stream: Stream, caps = stream.caps ?? Caps.ANY): ListedStream {
  const code = stream.tags?.['language-code'];
  const language = stream.language ?? (typeof code === 'string' ? code : undefined);
  return Object.freeze({
    ...stream,
    type: stream.type === 'unknown' ? streamTypeOf(caps) : stream.type,
    caps,
    tags: Object.freeze({ ...stream.tags }),
    preferred: stream.preferred ?? false,
    ...(language !== undefined && { language }),
  });
}

/** The stream that a pad carries, or a nameless one. */
export function streamAt(pad: SrcPad): Stream {
  return pad.stream ?? { id: pad.toString(), type: 'unknown' };
}

/** The collection on a pad, if it lists the pad's own stream. Any other has come through a muxer or mixer. */
export function collectionAt(pad: SrcPad): readonly Stream[] | undefined {
  const streams = pad.stickyEvents.find((event) => event.type === 'stream-collection')?.streams;
  return streams?.some(({ id }) => id === pad.stream?.id) ? streams : undefined;
}

/** The id of a stream that is given as itself or by its id. */
export function idOf(stream: Stream | string): string {
  return typeof stream === 'string' ? stream : stream.id;
}

/** Whether two lists name the same streams in the same order. */
export function sameStreams(a: readonly Stream[], b: readonly Stream[]): boolean {
  return a.length === b.length && a.every(({ id }, index) => id === b[index].id);
}

/** The streams of a type, with those that the media prefers first. */
export function preferredFirst(streams: readonly Stream[], type: StreamType): Stream[] {
  return streams.filter((stream) => stream.type === type).sort((a, b) => Number(b.preferred) - Number(a.preferred));
}
