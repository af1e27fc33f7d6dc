import { fileTagsOnly, textOf, type Annotator } from '../../mux/annotation.js';
import { threeLetterCode } from '../../mux/languages.js';

function id3Annotator(isAlways: boolean): Annotator {
  return {
    isFlat: true,
    annotate(file) {
      const tags = fileTagsOnly(file);
      const code = textOf(tags['language-code']);
      const language = code.length === 2 && threeLetterCode(code);
      if (!isAlways && Object.keys(tags).length + file.chapters.length === 0) return {};
      return {
        before: file.writer.id3({ ...file, tags: { ...tags, ...(language && { 'language-code': language }) } }),
      };
    },
  };
}

/** An ID3v2 tag before the frames. */
export const ID3_TAG = id3Annotator(true);

/** The same, if there is anything to say. */
export const OPTIONAL_ID3_TAG = id3Annotator(false);
