import { streamTypeOf } from '@padlink/plugin-sdk';
import type { Caps, SrcPad, Stream } from '@padlink/plugin-sdk';

/** A stream as a collection lists it. */
export type ListedStream = Stream & { readonly caps: Caps };

/** Describes what a pad carries. The result is frozen, as everyone who reads the collection shares it. */
export function listStream(pad: SrcPad, caps: Caps): ListedStream {
  const stream: Stream = pad.stream ?? { id: pad.toString(), type: 'unknown' };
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

/** The id of a stream that is given as itself or by its id. */
export function idOf(stream: Stream | string): string {
  return typeof stream === 'string' ? stream : stream.id;
}
