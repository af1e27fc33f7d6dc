import { MP3_FILE } from '../../containers/elementary/muxer.js';
import { audioRow, choice, fixedQuality, flag, int, real } from '../../encode/row.js';

const LAME_EFFORTS = { fast: 7, standard: undefined, high: 2 };

/** MP3. */
export const lame = audioRow({
  name: 'lamemp3enc',
  encoder: 'libmp3lame',
  rank: 'PRIMARY',
  bare: { format: MP3_FILE, isOptional: true },
  properties: {
    target: choice('quality', ['quality', 'bitrate'], 'What to aim for; setting bitrate or cbr implies bitrate'),
    quality: real(4, 0, 9.999, 'The quality for target=quality; lower is better'),
    bitrate: int(undefined, 8, 320, 'The bit rate in kbit/s; 128 for target=bitrate if it is not set'),
    cbr: flag(false, 'Give every frame the same bit rate'),
    encodingEngineQuality: choice('standard', ['fast', 'standard', 'high'], 'How much time to spend'),
  },
  options: ({ target, quality, bitrate, cbr, encodingEngineQuality }) => ({
    ...(target === 'bitrate' || bitrate || cbr ? { b: (bitrate ?? 128) * 1000, abr: !cbr } : fixedQuality(quality)),
    compression_level: LAME_EFFORTS[encodingEngineQuality],
  }),
});
