import { Bitmask, Caps, MAX_INT, Range, rawAudioCaps, usualSpeakerMask, ValueList, viewAs } from '@padlink/plugin-sdk';
import type { AudioFormat, AudioInfo, Fields } from '@padlink/plugin-sdk';
import { AV_CHANNEL_ORDER_NATIVE } from 'node-av/constants';
import type { ChannelLayout, Codec } from 'node-av/lib';
import { channelLayoutOf, speakersOf } from '../formats/channels.js';
import { sampleLayoutOf, type SampleLayout } from '../formats/sample-formats.js';
import type { AudioRow } from './row.js';

const BACK_PAIR = 0x30n;
const SIDE_PAIR = 0x600n;
const MOST_CHANNELS = 8;

function storedLayoutsOf(codec: Codec): SampleLayout[] {
  return (codec.sampleFormats ?? []).flatMap((format) => sampleLayoutOf(format) ?? []);
}

/** The sample formats that an encoder element takes. */
export function audioFormatsOf(row: AudioRow, codec: Codec): readonly AudioFormat[] {
  return row.formats ?? [...new Set(storedLayoutsOf(codec).map(({ format }) => format))];
}

function speakerLayoutsOf({ layouts }: AudioRow, codec: Codec): ChannelLayout[] {
  const masks = typeof layouts === 'object' ? layouts : (codec.channelLayouts ?? []).map(({ mask }) => mask);
  return masks.map(layoutOfMask);
}

function layoutOfMask(mask: bigint): ChannelLayout {
  return { mask, order: AV_CHANNEL_ORDER_NATIVE, nbChannels: mask.toString(2).replaceAll('0', '').length };
}

/** A lone pair of surround speakers is at the back in some formats and at the sides in others, and means the same. */
function twinOf({ mask }: ChannelLayout): ChannelLayout {
  const surround = mask & (BACK_PAIR | SIDE_PAIR | 0x1c0n);
  return layoutOfMask(surround === BACK_PAIR || surround === SIDE_PAIR ? mask ^ BACK_PAIR ^ SIDE_PAIR : mask);
}

/** The caps of the sound that an encoder element takes. */
export function audioCapsOf(row: AudioRow, codec: Codec): Caps {
  const listed = (row.rates ?? codec.supportedSamplerates)?.toSorted((a, b) => b - a) ?? [];
  const rate = listed.length > 1 ? new ValueList(listed) : (listed[0] ?? new Range(1, row.highestRate ?? MAX_INT));
  const layouts = speakerLayoutsOf(row, codec);
  const fieldsOf = (layout: ChannelLayout): Fields[] => {
    const channels = layout.nbChannels;
    const mask = speakersOf(layout).channelMask;
    if (channels <= 2) return [{ channels }];
    return mask ? [{ channels, 'channel-mask': new Bitmask(mask) }] : [];
  };
  const choices: Fields[] =
    layouts.length > 0
      ? layouts.flatMap((layout) => [layout, twinOf(layout)]).flatMap(fieldsOf)
      : [{ channels: new Range(1, typeof row.layouts === 'number' ? row.layouts : MOST_CHANNELS) }];
  if (row.unpositioned) choices.push({ channels: new Range(...row.unpositioned), 'channel-mask': new Bitmask(0n) });
  return rawAudioCaps(audioFormatsOf(row, codec)).map((raw) => choices.map((fields) => raw.with({ rate, ...fields })));
}

/** The encoder's layout for the speakers of its input, and whether that says the same of the channels. */
export function speakersFor(row: AudioRow, codec: Codec, info: AudioInfo): [layout: ChannelLayout, isSame: boolean] {
  const { channels, channelMask = usualSpeakerMask(channels) } = info;
  const usual = channelLayoutOf(channels, { channelMask: usualSpeakerMask(channels) });
  if (channels === 1 || (channels === 2 && !channelMask)) return [usual, true];
  if (channelMask === 0n) {
    const layout = channelLayoutOf(channels, row.statesAmbisonics ? info : {});
    return row.unpositioned ? [layout, speakersOf(layout).ambisonics === info.ambisonics] : [usual, false];
  }
  const given = channelLayoutOf(channels, { channelMask });
  const layouts = speakerLayoutsOf(row, codec);
  if (layouts.length === 0 && given.mask) return [given, true];
  const known = [...layouts, usual];
  const match = ({ mask }: ChannelLayout): ChannelLayout | undefined => known.find((layout) => layout.mask === mask);
  const same = match(given) ?? match(twinOf(given));
  return [same ?? usual, same !== undefined];
}

/** How the encoder stores samples of a format. It holds 24 bits at the top of 32. */
export function storageFor(codec: Codec, { format }: AudioInfo): SampleLayout {
  const stored = format.startsWith('S24') ? 'S32LE' : format;
  return storedLayoutsOf(codec).find((layout) => layout.format === stored) ?? { format: stored, planar: false };
}

/** Interleaved samples as the encoder stores them. */
export function toStorage(
  bytes: Buffer,
  info: Pick<AudioInfo, 'format' | 'channels' | 'bytesPerSample'>,
  planar: boolean,
): Buffer {
  const { format, channels, bytesPerSample } = info;
  if (format.startsWith('S24')) {
    const wide = new Int32Array(bytes.length / bytesPerSample);
    for (let i = 0, at = 0; i < wide.length; i++, at += bytesPerSample)
      wide[i] = (bytes[at] << 8) | (bytes[at + 1] << 16) | (bytes[at + 2] << 24);
    return toStorage(Buffer.from(wide.buffer), { format: 'S32LE', channels, bytesPerSample: 4 }, planar);
  }
  if (!planar || channels === 1) return bytes;
  const Samples = bytesPerSample === 1 ? Uint8Array : bytesPerSample === 2 ? Int16Array : Int32Array;
  const mixed = viewAs<Uint8Array | Int16Array | Int32Array>(Samples, bytes);
  const planes = new Samples(mixed.length);
  for (let channel = 0, to = 0; channel < channels; channel++) {
    for (let from = channel; from < mixed.length; from += channels) planes[to++] = mixed[from];
  }
  return Buffer.from(planes.buffer);
}
