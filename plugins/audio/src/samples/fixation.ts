import { AudioInfo, Bitmask, Caps, ValueList } from '@padlink/plugin-sdk';
import type { AudioFormat, Structure } from '@padlink/plugin-sdk';
import { encodingOf } from './encoding.js';
import { speakersIn, usualMask } from './speakers.js';

const LOST_CHANNEL = 1e6;
const LOST_BIT = 1e3;
const ADDED_CHANNEL = 100;

function precisionOf(format: AudioFormat): number {
  const { float, bits } = encodingOf(format);
  return float ? (bits === 32 ? 24 : 53) : bits;
}

/** Losing channels is worst, then losing precision. Among formats that lose the same, the smallest change wins. */
function costOf(input: AudioInfo, output: AudioInfo): number {
  const from = encodingOf(input.format);
  const to = encodingOf(output.format);
  const channels = output.channels - input.channels;
  // Integers have neither the headroom of floats nor their resolution in quiet passages.
  const lostBits =
    from.float && !to.float ? 33 - to.bits : Math.max(0, precisionOf(input.format) - precisionOf(output.format));
  return (
    (channels < 0 ? -channels * LOST_CHANNEL : channels * ADDED_CHANNEL) +
    lostBits * LOST_BIT +
    Math.abs(output.bytesPerSample - input.bytesPerSample) +
    (output.bytesPerSample === 3 ? 2 : 0) +
    (to.unsigned ? 4 : 0) +
    (to.bigEndian ? 8 : 0) +
    (output.channelMask === input.channelMask ? 0 : 16)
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
  const usual = channels > 1 ? usualMask(channels) : undefined;
  const mask = fixed.bitmask('channel-mask') ?? (channels === input.channels ? input.channelMask : usual);
  return fixed.with({ 'channel-mask': mask === undefined ? undefined : new Bitmask(mask) });
}

/** The format among `choices` that keeps most of `input`. */
export function leastLossy(choices: Caps, input: AudioInfo): Caps {
  const candidates = choices.structures.flatMap((choice) => {
    const formats = choice.get('format');
    const fixed = fixateChannels(choice, input);
    return (formats instanceof ValueList ? formats.items : [formats]).map((format) => {
      const caps = new Caps([fixed.with({ format })]);
      return { caps, cost: costOf(input, AudioInfo.fromCaps(caps)) };
    });
  });
  return candidates.reduce((best, candidate) => (candidate.cost < best.cost ? candidate : best)).caps;
}
