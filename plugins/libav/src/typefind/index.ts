import { generateFeatures, typefinder } from '@padlink/plugin-sdk';
import { TARGA } from '../containers/images/targa.js';
import { FORMATS } from '../demux/formats/index.js';
import { sniff } from './sniff.js';

const TYPES = FORMATS.flatMap(({ title, types }) => types.map((type) => ({ ...type, title })));

/** The formats with a signature. The registry keeps these as data, so matching them loads no code. */
export const signatures = generateFeatures(() =>
  TYPES.filter(({ magic }) => magic).map(({ caps, magic, title }) =>
    typefinder({ name: caps.replace(/\W+/g, '-'), description: `Recognises ${title}`, caps, magic }),
  ),
);

const SNIFFED = TYPES.filter(({ magic, probed }) => probed ?? !magic).map(({ caps }) => caps.split(',')[0]);

/** The formats that take code to recognise. */
export const streams = typefinder({
  name: 'libav-streams',
  description: 'Recognises raw audio and video streams, transport streams and rarer formats',
  caps: [...new Set([...SNIFFED, TARGA])].join('; '),
  find: sniff,
});
