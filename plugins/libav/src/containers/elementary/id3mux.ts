import { element, property, TagWriter } from '@padlink/plugin-sdk';
import { textOf, type Annotation, type DescribedFile } from '../../mux/annotation.js';
import { sinkCapsOf, type MuxFormat } from '../../mux/formats.js';
import { keptByContainer } from '../../mux/keeps.js';
import { id3TagsOf } from './annotator.js';
import { AudioFileMuxer, MP3_FILE } from './muxer.js';

/** `id3v2mux` with a choice of versions. It has no rank, so nothing picks it by itself. */
@element({
  name: 'id3mux',
  klass: 'Codec/Muxer/Audio',
  description: 'Writes MP3 files with ID3v2.3, ID3v2.4 or ID3v1',
  keeps: keptByContainer(MP3_FILE.format),
  src: MP3_FILE.src,
  pads: { sink: { direction: 'sink', presence: 'request', caps: sinkCapsOf(MP3_FILE, ['audio']) } },
})
export class Id3Mux extends AudioFileMuxer {
  @property({ description: 'Write an ID3v1 tag at the end' })
  writeV1 = false;

  @property({ description: 'Write an ID3v2 tag at the start' })
  writeV2 = true;

  @property({ type: 'int', min: 3, max: 4, description: '3 for ID3v2.3, or 4 for ID3v2.4' })
  v2Version: 3 | 4 = 3;

  protected readonly row: MuxFormat = {
    ...MP3_FILE,
    annotator: { isFlat: true, annotate: (file) => this.#annotate(file) },
  };

  #annotate(file: DescribedFile): Annotation {
    const { writer, chapters } = file;
    const tags = id3TagsOf(file);
    const { bytes, rest } = TagWriter.id3v1(tags);
    if (!this.writeV2) {
      const why = `${this.name} is told to write no ID3v2 tag`;
      writer.leaveOut(this.writeV1 ? rest : tags, why);
      if (chapters.length > 0)
        writer.report(
          'chapters',
          chapters.map((each) => textOf(each.tags.title) || 'untitled'),
          why,
        );
    }
    return {
      before: this.writeV2 ? writer.id3({ tags, chapters }, this.v2Version) : undefined,
      end: ({ context }) => {
        if (this.writeV1) context.writeSync(bytes);
        context.flushSync();
      },
    };
  }
}
