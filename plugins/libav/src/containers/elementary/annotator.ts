import type { Tags } from '@padlink/plugin-sdk';
import { fileTagsOnly, textOf, type Annotator, type DescribedFile } from '../../mux/annotation.js';
import { threeLetterCode } from '../../mux/languages.js';

/** The tags of a file as ID3 states them. */
export function id3TagsOf(file: DescribedFile): Tags {
  const tags = fileTagsOnly(file);
  const code = textOf(tags['language-code']);
  const language = code.length === 2 && threeLetterCode(code);
  return { ...tags, ...(language && { 'language-code': language }) };
}

function id3Annotator(isAlways: boolean): Annotator {
  return {
    isFlat: true,
    annotate(file) {
      const tags = id3TagsOf(file);
      if (!isAlways && Object.keys(tags).length + file.chapters.length === 0) return {};
      return { before: file.writer.id3({ ...file, tags }) };
    },
  };
}

/** An ID3v2 tag before the frames. */
export const ID3_TAG = id3Annotator(true);

/** The same, if there is anything to say. */
export const OPTIONAL_ID3_TAG = id3Annotator(false);
