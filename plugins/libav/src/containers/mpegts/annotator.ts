import { splitStream, textOf, type Annotator, type Metadata } from '../../mux/annotation.js';

/** FFmpeg refuses a longer name for a service. */
const LONGEST_NAME = 200;

/** The languages of sound and subtitles. The title names the service, which only receivers show. */
export const TRANSPORT_TABLES: Annotator = {
  flags: ['clean-effects', 'hearing-impaired', 'visually-impaired'],
  annotate(file) {
    const streams = file.tracks.map(({ type, pad }, i): Metadata => {
      const code = textOf(file.streams[i]['language-code']);
      if (type === 'video') file.writer.leaveOut(code ? { 'language-code': code } : {}, undefined, pad);
      if (type === 'video') return {};
      // One stream may hold several languages.
      return /^[a-z]{3}(,[a-z]{3})+$/.test(code) ? { language: code } : splitStream(file, i).metadata;
    });
    const title = textOf(file.tags.title);
    return { metadata: title && Buffer.byteLength(title) <= LONGEST_NAME ? { title } : undefined, streams };
  },
};
