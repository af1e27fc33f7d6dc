import { splitStream, textOf, type Annotator, type Metadata } from '../../mux/annotation.js';

/** FFmpeg refuses a longer name for a service. */
const LONGEST_NAME = 200;

/** The languages of sound and subtitles. The title names the service, which only receivers show. */
export const TRANSPORT_TABLES: Annotator = {
  flags: ['clean-effects', 'hearing-impaired', 'visually-impaired'],
  annotate(file) {
    const streams = file.tracks.map(({ type, pad }, i): Metadata => {
      const { 'language-code': language, ...others } = file.streams[i];
      const code = textOf(language);
      file.writer.leaveOut(others, undefined, pad);
      if (type === 'video') file.writer.leaveOut(code ? { 'language-code': code } : {}, undefined, pad);
      if (type === 'video') return {};
      // One stream may hold several languages.
      return /^[a-z]{3}(,[a-z]{3})+$/.test(code) ? { language: code } : splitStream(file, i).metadata;
    });
    const { title: stated, ...others } = file.tags;
    const title = textOf(stated);
    const fits = Buffer.byteLength(title) <= LONGEST_NAME;
    file.writer.leaveOut(fits ? others : file.tags);
    return { metadata: title && fits ? { title } : undefined, streams };
  },
};
