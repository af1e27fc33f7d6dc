import { speakerMask, usualSpeakerMask, type Caps } from '@padlink/plugin-sdk';
import { codecOf } from '../codecs/table.js';
import { channelLayoutOf, codedLayoutOf } from '../formats/channels.js';
import { keptByCodec, keptByContainer } from './keeps.js';

/** FLAC states other speakers than the usual in a comment, which only these containers are given. */
const FLAC_COMMENTS = ['flac', 'matroska'];
const REAR_AND_SIDES = speakerMask(['rear-left', 'rear-right', 'side-left', 'side-right']);
/** The mask of WAV, which containers and that comment hold, has so many bits. */
const WAV_BITS = 18n;

/** Whether a file says of a stream's channels all that these caps do. */
export function holdsSpeakers(format: string, caps: Caps): boolean {
  const { first } = caps;
  const codec = codecOf(caps) ?? '';
  const channels = first.number('channels') ?? 0;
  const channelMask = first.bitmask('channel-mask');
  if (first.string('ambisonics')) return codec === 'opus';
  if (!channelMask) return true;
  const { mask } = (codec === 'flac' ? codedLayoutOf : channelLayoutOf)(channels, { channelMask });
  const fitsWav = mask > 0n && mask >> WAV_BITS === 0n;
  if (codec !== 'flac')
    return keptByCodec(codec).includes('speakers') || (fitsWav && keptByContainer(format).includes('speakers'));
  const isUsual = [channelMask, channelMask ^ REAR_AND_SIDES].includes(usualSpeakerMask(channels));
  return isUsual || (fitsWav && FLAC_COMMENTS.includes(format));
}
