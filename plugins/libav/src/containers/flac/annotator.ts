import { TagWriter } from '@padlink/plugin-sdk';
import { checkPlainChapters, fileTagsOnly, type Annotator, type DescribedFile } from '../../mux/annotation.js';
import { commentsOf, countMore, LARGEST_BLOCK, packed, pictureBlock } from '../ogg/comments.js';

const COMMENT_BLOCK = 4;
const PICTURE_BLOCK = 6;
const SIGNATURE_SIZE = 4;

function block(type: number, body: Buffer): Buffer {
  const header = Buffer.of(type, 0, 0, 0);
  header.writeUIntBE(body.length, 1, 3);
  return Buffer.concat([header, body]);
}

/** FFmpeg's own comments stay, as one of them places the speakers. Its padding is the last block. */
function withBlocks(header: Buffer, file: DescribedFile): Buffer {
  let at = SIGNATURE_SIZE;
  while (header[at] !== COMMENT_BLOCK) at += 4 + header.readUIntBE(at + 1, 3);
  const end = at + 4 + header.readUIntBE(at + 1, 3);
  const own = header.subarray(at + 4, end);
  const tags = fileTagsOnly(file);
  const comments = commentsOf(file, tags, file.chapters);
  const whole = Buffer.concat([own, packed(comments)]);
  countMore(whole, 0, comments.length);
  const why = 'a block of FLAC holds at most 16 MB';
  if (whole.length > LARGEST_BLOCK) file.writer.leaveOut(tags, why);
  const pictures = TagWriter.pictures(tags).flatMap((picture) => {
    const body = pictureBlock(picture);
    if (body.length > LARGEST_BLOCK) file.writer.report('cover', [picture.name], why);
    return body.length > LARGEST_BLOCK ? [] : block(PICTURE_BLOCK, body);
  });
  const list = block(COMMENT_BLOCK, whole.length > LARGEST_BLOCK ? own : whole);
  return Buffer.concat([header.subarray(0, at), list, ...pictures, header.subarray(end)]);
}

/** Vorbis comments and pictures among the blocks of metadata. */
export const FLAC_BLOCKS: Annotator = {
  isFlat: true,
  annotate(file) {
    checkPlainChapters(file, file.chapters);
    return { header: (bytes) => withBlocks(bytes, file) };
  },
};
