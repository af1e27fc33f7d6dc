import { TagWriter } from '@padlink/plugin-sdk';
import { checkPlainChapters, type Annotator, type DescribedFile } from '../../mux/annotation.js';
import { commentsOf, countMore, LARGEST_BLOCK, packed, pictureBlock } from './comments.js';
import { commentOffsetAfter } from './metadata.js';
import { pageSize, SEGMENTS_AT, SERIAL_AT, sign } from './pages.js';
import { vp8PauseMender } from './vp8-pauses.js';

/** The bytes that a comment with a key of one letter takes beside its value. */
const PLACEHOLDER_SIZE = 6;

/** Writes each stream's comments over its placeholder, which leaves the pages as long as FFmpeg made them. */
function fillIn(header: Buffer, lists: readonly string[][]): Buffer {
  const streams = new Map<number, Buffer[]>();
  for (let at = 0, size; (size = pageSize(header, at)); at += size) {
    const serial = header.readUInt32LE(at + SERIAL_AT);
    streams.set(serial, [...(streams.get(serial) ?? []), header.subarray(at, at + size)]);
  }
  [...streams.values()].forEach((pages, i) => {
    if (lists[i].length === 0) return;
    const [first, ...bodies] = pages.map((page) => page.subarray(SEGMENTS_AT + 1 + page[SEGMENTS_AT]));
    const packets = Buffer.concat(bodies);
    // VP8 has as many bytes before its comments as Vorbis.
    packed(lists[i]).copy(packets, countMore(packets, commentOffsetAfter(first) ?? 7, lists[i].length - 1));
    bodies.reduce((at, body) => at + packets.copy(body, 0, at), 0);
    pages.forEach(sign);
  });
  return header;
}

function pictureComments({ tags, writer }: DescribedFile, room: number): string[] {
  return TagWriter.pictures(tags).flatMap((picture) => {
    const comment = `METADATA_BLOCK_PICTURE=${pictureBlock(picture).toString('base64')}`;
    if (comment.length < room) return ((room -= comment.length), comment);
    writer.report('cover', [picture.name], 'FLAC holds at most 16 MB of comments');
    return [];
  });
}

/** Every stream has the tags of the file under its own. FFmpeg cannot repeat a key, so it only makes room. */
export const OGG_COMMENTS: Annotator = {
  isFlat: true,
  annotate(file) {
    const { tags, streams, chapters, tracks, writer } = file;
    const isAlone = streams.length === 1;
    const isHidden = ([name]: [string, unknown]): boolean =>
      streams.every((own) => name in own && own[name] !== tags[name]);
    if (isAlone) writer.leaveOut(streams[0], undefined, tracks[0].pad);
    else writer.leaveOut(Object.fromEntries(Object.entries(tags).filter(isHidden)), 'each stream has its own in Ogg');
    checkPlainChapters(file, chapters);
    const room = tracks[0].pad.caps?.first.name === 'audio/x-flac' ? LARGEST_BLOCK * 0.9 : Infinity;
    const lists = streams.map((own, i) => [
      ...commentsOf(file, isAlone ? tags : { ...tags, ...own }, i === 0 ? chapters : []),
      ...(i === 0 ? pictureComments(file, room) : []),
    ]);
    return {
      streams: lists.map((list) => ({
        ...(list.length > 0 && { A: 'x'.repeat(packed(list).length - PLACEHOLDER_SIZE) }),
      })),
      header: (bytes) => fillIn(bytes, lists),
      more: tracks.some(({ pad }) => pad.caps?.first.name === 'video/x-vp8') ? vp8PauseMender() : undefined,
    };
  },
};
