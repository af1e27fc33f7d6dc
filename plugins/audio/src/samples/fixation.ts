import { AudioInfo, Bitmask, Caps, speakersIn, usualSpeakerMask, ValueList } from '@padlink/plugin-sdk';
import type { AudioFormat, Speaker, Structure } from '@padlink/plugin-sdk';
import { encodingOf } from './encoding.js';
import { matrixFor, speakersOf } from './mixer.js';

const LOST_CHANNEL = 1e6;
const LOST_BIT = 1e3;
const ADDED_CHANNEL = 100;
const TWINS: Partial<Record<Speaker, Speaker>> = {
  'rear-left': 'side-left',
  'rear-right': 'side-right',
  'side-left': 'rear-left',
  'side-right': 'rear-right',
};

function precisionOf(format: AudioFormat): number {
  const { float, bits } = encodingOf(format);
  return float ? (bits === 32 ? 24 : 53) : bits;
}

function hasPositions(info: AudioInfo): boolean {
  return info.channels <= 2 || (info.channelMask !== 0n && speakersOf(info).length > 0);
}

/** How many channels of the input would be mixed with another, left out, or heard from another place. */
function channelsLost(input: AudioInfo, output: AudioInfo): number {
  const fewer = Math.max(0, input.channels - output.channels);
  const [from, to] = [input, output].map(speakersOf);
  const [wasPlaced, isPlaced] = [input, output].map(hasPositions);
  if (!wasPlaced) return fewer + Number(isPlaced);
  if (input.channels === 1) return 0;
  // Without positions nothing can be played as it was meant, which is worse than any downmix.
  if (!isPlaced) return 2 * input.channels;
  const gains = matrixFor(input, output);
  const moved = from.filter((speaker) => !to.includes(speaker) && !to.includes(twinOf(speaker, from)));
  const used = gains.filter((row) => row.some(Boolean)).length;
  return moved.length + Math.max(0, input.channels - used);
}

/** A lone pair of surround speakers means the same at the back as at the sides. */
function twinOf(speaker: Speaker, all: readonly Speaker[]): Speaker {
  const twin = TWINS[speaker];
  return twin && !all.includes(twin) ? twin : speaker;
}

function costOfChannels(input: AudioInfo, output: AudioInfo): number {
  const mask = input.channelMask ?? usualSpeakerMask(input.channels);
  return (
    channelsLost(input, output) * LOST_CHANNEL +
    Math.abs(output.channels - input.channels) * ADDED_CHANNEL +
    (output.channelMask === input.channelMask || output.channelMask === mask ? 0 : 16)
  );
}

function costOfFormat(input: AudioInfo, output: AudioInfo): number {
  const from = encodingOf(input.format);
  const to = encodingOf(output.format);
  // Integers have neither the headroom of floats nor their resolution in quiet passages.
  const lostBits =
    from.float && !to.float ? 33 - to.bits : Math.max(0, precisionOf(input.format) - precisionOf(output.format));
  return (
    lostBits * LOST_BIT +
    Math.abs(output.bytesPerSample - input.bytesPerSample) +
    (output.bytesPerSample === 3 ? 2 : 0) +
    (to.unsigned ? 4 : 0) +
    (to.bigEndian ? 8 : 0)
  );
}

function fixateChannels(choice: Structure, input: AudioInfo): Structure {
  const asked = choice.bitmask('channel-mask');
  const fixed = choice.fixate({
    channels: asked ? speakersIn(asked).length : input.channels,
    // Whatever takes bytes without naming a layout, such as a file, expects them interleaved.
    layout: 'interleaved',
  });
  const channels = fixed.number('channels') ?? input.channels;
  const usual = channels > 1 ? usualSpeakerMask(channels) : undefined;
  const mask = fixed.bitmask('channel-mask') ?? (channels === input.channels ? input.channelMask : usual);
  const ambisonics = channels === input.channels && !mask ? input.ambisonics : undefined;
  return fixed.with({ 'channel-mask': mask === undefined ? undefined : new Bitmask(mask), ambisonics });
}

/**
 * The format among `choices` that keeps most of `input`. Losing channels is worst, then losing precision. Among formats
 * that lose the same, the smallest change wins.
 */
export function leastLossy(choices: Caps, input: AudioInfo): Caps {
  const candidates = choices.structures.flatMap((choice) => {
    const formats = choice.get('format');
    const fixed = fixateChannels(choice, input);
    let channelCost: number | undefined;
    return (formats instanceof ValueList ? formats.items : [formats]).map((format) => {
      const caps = new Caps([fixed.with({ format })]);
      const output = AudioInfo.fromCaps(caps);
      channelCost ??= costOfChannels(input, output);
      return { caps, cost: channelCost + costOfFormat(input, output) };
    });
  });
  return candidates.reduce((best, candidate) => (candidate.cost < best.cost ? candidate : best)).caps;
}
