import { MAX_INT } from '@padlink/plugin-sdk';
import { adtsWriter } from '@padlink/plugin-sdk/bitstream';
import { audioRow, choice, int } from '../../encode/row.js';

/** AAC. It keeps to the layouts that have a number, since few decoders read a description of any other. */
export const aac = audioRow({
  name: 'avenc_aac',
  encoder: 'aac',
  rank: 'PRIMARY',
  layouts: [0x4n, 0x3n, 0x7n, 0x107n, 0x37n, 0x3fn, 0x63fn],
  streamFormats: ['raw', 'adts'],
  framer: (setup, { streamFormat }) => (streamFormat === 'adts' ? adtsWriter(setup) : undefined),
  properties: {
    bitrate: int(0, 0, MAX_INT, 'The bit rate in bit/s; 0 is about 64000 for each channel'),
    aacCoder: choice('twoloop', { twoloop: 1, fast: 2 }, 'How to search for quantizers'),
    compliance: int(0, -2, 2, 'How strictly to keep to the standard; -2 allows what is experimental'),
  },
  options: ({ bitrate, aacCoder, compliance }) => ({ b: bitrate, aac_coder: aacCoder, strict: compliance }),
});

/** The same encoder by the names of GStreamer's others. They serve launch lines, and are never autoplugged. */
export const otherAac = ['voaacenc', 'fdkaacenc', 'faac'].map((name) => audioRow({ ...aac, name, rank: 'NONE' }));
