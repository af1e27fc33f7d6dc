import { fieldsFor, fileTagsOnly, joined, textOf, type Annotator } from '../../mux/annotation.js';

/** FFmpeg writes only the chunks that it knows, so the composer's goes under the name of one that no tag has. */
const COMPOSER = { id: 'IMUS', standIn: 'IAS9' };

/** Where the chunks begin that follow the header of the list at `start`. */
function chunksIn(bytes: Buffer, start: number): number[] {
  const end = Math.min(bytes.length, start === 0 ? Infinity : start + 8 + bytes.readUInt32LE(start + 4));
  const chunks = [];
  for (let at = start + 12; at + 8 <= end; at += 8 + 2 * Math.ceil(bytes.readUInt32LE(at + 4) / 2)) chunks.push(at);
  return chunks;
}

function nameComposer(header: Buffer): Buffer {
  const textAt = (at: number): string => header.toString('latin1', at, at + 4);
  const lists = chunksIn(header, 0).filter((at) => textAt(at) === 'LIST' && textAt(at + 8) === 'INFO');
  for (const at of lists.flatMap((list) => chunksIn(header, list)))
    if (textAt(at) === COMPOSER.standIn) header.write(COMPOSER.id, at, 'latin1');
  return header;
}

/** An `INFO` list, and the names of the streams. */
export const AVI_INFO: Annotator = {
  annotate(file) {
    const { [COMPOSER.id]: composer, ...metadata } = joined(fieldsFor(file, fileTagsOnly(file, ['title']), 'riff'));
    const streams = file.streams.map(({ title }) => ({ ...(title && { title: textOf(title) }) }));
    if (!composer) return { metadata, streams };
    return { metadata: { ...metadata, [COMPOSER.standIn]: composer }, streams, header: nameComposer };
  },
};
