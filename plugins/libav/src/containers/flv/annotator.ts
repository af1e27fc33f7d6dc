import { fieldsFor, fileTagsOnly, joined, type Annotator } from '../../mux/annotation.js';

/** The keys under which the file describes its own streams. */
const RESERVED =
  /^(width|height|framerate|stereo|duration|filesize|(audio|video)(datarate|codecid|sample(rate|size)))$/;
/** FFmpeg reads no further in the list after a longer key or text. */
const LONGEST_KEY = 31;
const LONGEST_TEXT = 1023;

/** Entries in the `onMetaData` list. */
export const FLV_METADATA: Annotator = {
  annotate(file) {
    const entries = Object.entries(joined(fieldsFor(file, fileTagsOnly(file), 'plain')));
    const fits = ([key, text]: [string, string]): boolean =>
      !RESERVED.test(key) && Buffer.byteLength(key) <= LONGEST_KEY && Buffer.byteLength(text) <= LONGEST_TEXT;
    file.writer.leaveOut(Object.fromEntries(entries.filter((entry) => !fits(entry))));
    return { metadata: Object.fromEntries(entries.filter(fits)) };
  },
};
