import { fieldsFor, fileTagsOnly, joined, textOf, type Annotator } from '../../mux/annotation.js';

/** An `INFO` list, and the names of the streams. */
export const AVI_INFO: Annotator = {
  annotate(file) {
    const metadata = joined(fieldsFor(file, fileTagsOnly(file, ['title']), 'riff'));
    return { metadata, streams: file.streams.map(({ title }) => ({ ...(title && { title: textOf(title) }) })) };
  },
};
