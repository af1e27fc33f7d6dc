import { property } from '@padlink/plugin-sdk';
import { fieldsFor, fileTagsOnly, joined } from '../../mux/annotation.js';
import { NUMBERED, type MuxFormat } from '../../mux/formats.js';
import { LibavMuxer, STREAMABLE, type MuxSettings } from '../../mux/libav-muxer.js';

/** ASF states the bytes of a text, which are UTF-16, in 16 bits. */
const LONGEST_TEXT = 32_766;

/** What a Windows Media file holds. */
export const ASF: MuxFormat = {
  title: 'ASF',
  format: 'asf',
  src: 'video/x-ms-asf',
  pads: NUMBERED,
  video: 'wmv2 wmv1 wmv3 vc1 msmpeg4v3',
  audio: 'wmav2 wmav1 wmapro mp3',
  stores: {},
  unsigned: 'dts',
  annotator: {
    annotate(file) {
      const entries = Object.entries(joined(fieldsFor(file, fileTagsOnly(file), 'plain')));
      const fits = (entry: string[]): boolean => entry.every(({ length }) => length <= LONGEST_TEXT);
      file.writer.leaveOut(Object.fromEntries(entries.filter((entry) => !fits(entry))));
      return { metadata: Object.fromEntries(entries.filter(fits)) };
    },
  },
};

/** Windows Media. */
export abstract class AsfMuxer extends LibavMuxer {
  @property(STREAMABLE) streamable = false;

  @property({ type: 'int', min: 100, max: 65_536, readAtStart: true, description: 'The bytes in each packet' })
  packetSize = 4800;

  protected settings(seekable: boolean): MuxSettings {
    return { seekable: seekable && !this.streamable, options: { packet_size: this.packetSize } };
  }
}
