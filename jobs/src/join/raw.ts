import { Fraction, MediaError, MILLISECOND, SECOND } from '@padlink/core';
import type { Caps, MediaBuffer, Stream } from '@padlink/core';
import { AudioInfo, VideoInfo } from '@padlink/plugin-sdk';
import type { OutputOptions } from '../convert/options.js';
import { frameRateOf } from '../convert/pictures.js';
import { capsStep, make, type Step } from '../convert/steps.js';
import { isHdr } from '../run/codecs.js';
import { displayedSize, sizeFor } from '../run/geometry.js';
import { PictureReel, SoundReel, type Reel } from './reels.js';
import { tap, type Parts, type Splicer } from './splicer.js';

/** Sound that outlasts its pictures by no more than this is a codec's padding, and is cut off. */
const LONGEST_PADDING = 50 * MILLISECOND;
const USUAL_RATE = new Fraction(30);
const STANDARD_DEFINITION = 576;

const STEPS: Record<'video' | 'audio', Step[]> = {
  video: [
    { element: 'deinterlace' },
    { element: 'videoconvert' },
    { element: 'videoflip', properties: { method: 'automatic' } },
    { element: 'videorate' },
    { element: 'videoconvertscale', properties: { method: '4-tap' } },
  ],
  audio: ['audioconvert', 'audioresample', 'audioconvert', 'audiorate'].map((element) => ({ element })),
};

/** The stream of a kind that a player takes from a clip. */
function mainOf(streams: readonly Stream[], type: string): Stream | undefined {
  const alike = streams.filter((stream) => stream.type === type);
  return alike.find(({ preferred }) => preferred) ?? alike.at(0);
}

/** The size of the first, and the highest rate. It is HDR if all are, in the same way. */
function pictureFormat(all: readonly Stream[], { width, height, fps }: OutputOptions): VideoInfo {
  const shown = displayedSize(all[0]);
  if (!shown) throw new MediaError('unsupported', 'the first clip does not state the size of its pictures');
  const size = sizeFor(shown, { width, height }, 2);
  const rates = all
    .flatMap(({ caps }) => caps?.first.fraction('framerate') ?? [])
    .filter(({ numerator }) => numerator > 0);
  const framerate = fps ? frameRateOf(fps) : (rates.toSorted((a, b) => Number(b) - Number(a)).at(0) ?? USUAL_RATE);
  const stated = new Set(all.map(({ caps }) => caps?.first.string('colorimetry')));
  if (stated.size === 1 && isHdr(all[0].caps))
    return new VideoInfo({ ...size, framerate, format: 'I420_10LE', colorimetry: [...stated][0] });
  return new VideoInfo({
    ...size,
    framerate,
    format: 'I420',
    colorimetry: size.height > STANDARD_DEFINITION ? 'bt709' : 'bt601',
  });
}

/** The highest rate, and the layout of the clip with the most channels. */
function soundFormat(all: readonly Stream[], { sampleRate }: OutputOptions): AudioInfo {
  const fieldOf = ({ caps }: Stream, name: string): number => caps?.first.number(name) ?? 0;
  const widest = all.reduce((a, b) => (fieldOf(b, 'channels') > fieldOf(a, 'channels') ? b : a));
  return new AudioInfo({
    format: 'F32LE',
    rate: sampleRate ?? (Math.max(...all.map((stream) => fieldOf(stream, 'rate'))) || 48000),
    channels: fieldOf(widest, 'channels') || 2,
    channelMask: widest.caps?.first.bitmask('channel-mask'),
  });
}

/** Decodes the main picture and sound of each clip, brings them to one format, and makes both last as long as the clip. */
export class RawSplicer implements Splicer {
  readonly streams: (Stream & { caps: Caps })[];
  offset = 0;
  readonly #formats: (VideoInfo | AudioInfo)[];
  #reels: Reel[] | undefined;
  /** The reels that the present clip has nothing more for. */
  #idle = new Set<Reel>();

  /** `clips` are the streams of each, and `fade` the nanoseconds by which they overlap. */
  constructor(
    clips: readonly (readonly Stream[])[],
    options: OutputOptions,
    private readonly fade: number,
  ) {
    const kinds = (['video', 'audio'] as const)
      .map((type) => ({ type, all: clips.flatMap((streams) => mainOf(streams, type) ?? []) }))
      .filter(({ type, all }) => all.length > 0 && options[type] !== false);
    this.#formats = kinds.map(({ type, all }) =>
      type === 'video' ? pictureFormat(all, options) : soundFormat(all, options),
    );
    this.streams = kinds.map(({ type, all: [{ language, tags = {} }] }, i) => ({
      id: `join/${type}`,
      type,
      language,
      tags: Object.fromEntries(Object.entries(tags).filter(([name]) => name === 'language-code' || name === 'title')),
      caps: this.#formats[i].toCaps(),
    }));
  }

  async begin({ reading, streams, outlets }: Parts): Promise<Stream[]> {
    const hold = this.fade + 2 * LONGEST_PADDING;
    const reels = (this.#reels ??= this.#formats.map((format, i) =>
      format instanceof VideoInfo ? new PictureReel(outlets[i], format, hold) : new SoundReel(outlets[i], format, hold),
    ));
    const all = streams.map(({ stream }) => stream);
    const mains = this.streams.map(({ type }) => streams.find(({ stream }) => stream === mainOf(all, type)));
    this.#idle = new Set(reels.filter((_, i) => !mains[i]));
    for (const [i, reel] of reels.entries()) {
      if (reel instanceof PictureReel) reel.note(undefined);
      const { pad } = mains[i] ?? {};
      if (!pad) continue;
      const steps = [...STEPS[reel instanceof PictureReel ? 'video' : 'audio'], capsStep(this.streams[i].caps)];
      const elements = steps.map((step) => make(reading.pipeline.runtime, step));
      const raw = await reading.append(await reading.decode(pad), ...elements);
      await tap(reading, raw, (buffer) => this.#add(reel, buffer));
    }
    return all.filter((stream) => !mains.some((main) => main?.stream === stream));
  }

  async end(isLast: boolean): Promise<void> {
    const reels = this.#reels ?? [];
    const pictures = reels.find((reel) => reel instanceof PictureReel && !this.#idle.has(reel));
    const longest = Math.max(...reels.map(({ time }) => time));
    const [lead] = reels;
    const end =
      pictures && longest - pictures.time <= LONGEST_PADDING
        ? pictures.time
        : lead.timeOf(Math.ceil((longest * lead.rate) / SECOND - 0.01));
    const fade = lead.timeOf(lead.framesAt(this.fade));
    if (end - this.offset < fade) throw new MediaError('settings', '`crossfade` is longer than one of the clips');
    await Promise.all(reels.map((reel) => reel.fillTo(end)));
    for (const reel of reels) reel.rewind(end, false);
    if (isLast) return void (await Promise.all(reels.map((reel) => reel.finish())));
    this.offset = end - fade;
    for (const reel of reels) reel.rewind(this.offset, true);
  }

  /** A stream that the clip lacks keeps pace, since a muxer would wait for it. */
  async #add(reel: Reel, buffer: MediaBuffer): Promise<void> {
    if (reel instanceof PictureReel) reel.note(buffer);
    await reel.add(buffer);
    for (const idle of this.#idle) await idle.fillTo(reel.time - SECOND);
  }
}
