import { MediaBuffer, type SrcPad } from '@padlink/plugin-sdk';
import { feedsFile } from './bare-output.js';
import { withBytes } from './reframer.js';

/** Where STREAMINFO has the 36 bits that count the samples. Their checksum follows. */
const COUNT_AT = 13;

async function withHeader(pad: SrcPad, frame: MediaBuffer): Promise<MediaBuffer> {
  const [{ BareFile }, { FLAC_FILE }] = await Promise.all([
    import('../encode/bare-file.js'),
    import('../containers/flac/muxer.js'),
  ]);
  const setup = pad.caps?.first.bytes('codec_data');
  if (!pad.caps || !setup) return frame;
  const info = Buffer.from(setup);
  // The length and checksum are those of the whole.
  if (pad.segment?.start || pad.segment?.stop !== undefined) info.fill(0, COUNT_AT + 1)[COUNT_AT] &= 0xf0;
  const caps = pad.caps.with({ codec_data: info });
  const file = BareFile.begin({ format: FLAC_FILE }, { input: pad, output: pad, caps, priming: 0, pts: frame.pts });
  file?.close();
  return file ? withBytes(frame, Buffer.concat([file.header.data, frame.data])) : frame;
}

/**
 * Puts the header of a file before the first FLAC frame that leaves a pad, if that goes straight to a file. Until the
 * element `hasPlayed`, a seek begins the file again. It returns the function that ends this.
 */
export function beginFlacFile(pad: SrcPad, hasPlayed: () => boolean): () => void {
  let isDue = true;
  const remove = pad.addProbe({
    event: ({ type }) => void (isDue ||= type === 'segment' && !hasPlayed()),
    buffer(frame) {
      if (!isDue) return undefined;
      isDue = false;
      return feedsFile(pad) ? withHeader(pad, frame) : void remove();
    },
  });
  return remove;
}
