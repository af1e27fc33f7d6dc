import { Double, element, property, Range, rawAudioCaps, Structure, ValueList } from '@padlink/plugin-sdk';
import type { DownstreamEvent, MaybePromise, MediaBuffer, Pad, Tags } from '@padlink/plugin-sdk';
import { EFFECT, SampleEffect } from '../effects/effect.js';
import { SampleTransform } from '../sample-transform.js';
import { EQUAL_LOUDNESS } from './equal-loudness.js';
import { Levels, LoudnessMeter, PINK_LEVEL, REFERENCE_LEVEL } from './loudness.js';

type Scope = 'stream' | 'global';

const PREFIX = 'replaygain-';
/** ReplayGain 2.0 states its reference in LUFS, where -18 is as loud as 89 dB. */
const LUFS_TO_DB = 107;
const LARGEST_GAIN = 60;
const DECIBELS = { min: -LARGEST_GAIN, max: LARGEST_GAIN };

const withoutGains = (tags: Tags): Tags =>
  Object.fromEntries(Object.entries(tags).filter(([name]) => !name.startsWith(PREFIX)));

function tagsAt(pad: Pad, scope: Scope): Tags {
  return pad.stickyEvents.filter((event) => event.type === 'tag').find((event) => event.scope === scope)?.tags ?? {};
}

/** What the tags of the present track say. */
class StatedGains {
  #tags: Tags = {};

  follow(event: DownstreamEvent): void {
    if (event.type === 'stream-start') this.#tags = {};
    if (event.type === 'tag') this.#tags = { ...this.#tags, ...event.tags };
  }

  /** A gain for the usual reference level, and its peak if that is stated. Nonsense counts as no statement. */
  of(kind: 'track' | 'album'): { gain: number; peak: number | undefined } | undefined {
    const [gain, peak, level] = [`${kind}-gain`, `${kind}-peak`, 'reference-level'].map((name) =>
      Number([this.#tags[PREFIX + name]].flat()[0]),
    );
    if (!(Math.abs(gain) < LARGEST_GAIN)) return undefined;
    const correction = REFERENCE_LEVEL - (level < 0 ? level + LUFS_TO_DB : level);
    return { gain: gain + (Math.abs(correction) < LARGEST_GAIN ? correction : 0), peak: peak > 0 ? peak : undefined };
  }
}

/** Measures ReplayGain 1.0, and sends it as tags before the end of the stream. Buffers pass untouched. */
@element({
  name: 'rganalysis',
  klass: 'Filter/Analyzer/Audio',
  description: 'Works out the ReplayGain tags of tracks and albums',
  caps: rawAudioCaps(undefined, true).with({
    rate: new ValueList(Object.keys(EQUAL_LOUDNESS).map(Number).reverse()),
    channels: new Range(1, 2),
  }),
})
export class RgAnalysis extends SampleTransform {
  @property({
    type: 'int',
    min: 0,
    description: "The tracks left of an album. The last one gets the album's tags too.",
  })
  numTracks = 0;

  @property({ description: 'Measure a track that has the tags already' })
  forced = true;

  @property({ min: 0, max: 150, description: 'The loudness that the gains lead to, in dB' })
  referenceLevel = REFERENCE_LEVEL;

  @property({ description: 'Post an rganalysis element message with the rglevel of every 50 ms' })
  message = false;

  readonly #stated = new StatedGains();
  #meter: LoudnessMeter | undefined;
  #track = new Levels();
  /** It outlasts a stop, since each track may be a run of its own. */
  #album: Levels | undefined;

  protected override start(): void {
    this.#track = new Levels();
  }

  protected override propertyChanged(): void {
    if (this.numTracks === 0) this.#album = undefined;
  }

  protected override flush(): void {
    super.flush();
    this.#meter = undefined;
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    this.#stated.follow(event);
    if (event.type === 'flush-stop') this.#track = new Levels();
    if (event.type === 'eos') this.#finishTrack();
    return super.sinkEvent(event);
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    const { info } = this.codec;
    const { planes, frames } = this.read(buffer);
    let { peak } = this.#track;
    for (const plane of planes)
      for (let i = 0; i < frames; i++) if (Math.abs(plane[i]) > peak) peak = Math.abs(plane[i]);
    this.#track.peak = peak;
    const meter = (this.#meter ??= new LoudnessMeter(info.rate, info.channels));
    for (const [decibels, end] of meter.measure(planes, frames)) {
      const rglevel = new Double(this.#track.count(decibels) - PINK_LEVEL);
      const timestamp = buffer.pts === undefined ? undefined : buffer.pts + info.durationOf(end - meter.windowFrames);
      const fields = { timestamp, duration: info.durationOf(meter.windowFrames), rglevel };
      if (this.message) this.post({ type: 'element', structure: new Structure('rganalysis', fields) });
    }
    return buffer;
  }

  #finishTrack(): void {
    const track = this.#track;
    this.#track = new Levels();
    const album = this.numTracks > 0 ? (this.#album ??= new Levels()) : undefined;
    album?.include(track);
    if (album) this.numTracks--;
    const isTagged = this.#stated.of('track')?.peak && (!album || this.#stated.of('album')?.peak);
    const found = {
      ...this.#tagsOf('track', track),
      ...(album && this.numTracks === 0 && this.#tagsOf('album', album)),
    };
    if ((isTagged && !this.forced) || Object.keys(found).length === 0) return;
    this.src.store({ type: 'tag', scope: 'stream', tags: { ...tagsAt(this.src, 'stream'), ...found } });
  }

  #tagsOf(kind: 'track' | 'album', { gain, peak }: Levels): Tags {
    if (gain === undefined) return {};
    return {
      [`${PREFIX}${kind}-gain`]: gain + (this.referenceLevel - REFERENCE_LEVEL),
      [`${PREFIX}${kind}-peak`]: peak,
      [`${PREFIX}reference-level`]: this.referenceLevel,
    };
  }
}

/** Applies ReplayGain tags, and takes them out so that nothing applies them again. */
@element({ ...EFFECT, name: 'rgvolume', description: 'Sets the volume by ReplayGain tags' })
export class RgVolume extends SampleEffect {
  @property({ description: "Prefer the album's gain to the track's" })
  albumMode = true;

  @property({ ...DECIBELS, description: 'Further gain in dB' })
  preAmp = 0;

  @property({ ...DECIBELS, description: 'The gain in dB for a stream without the tags' })
  fallbackGain = 0;

  @property({ ...DECIBELS, min: 0, description: 'The dB by which peaks may pass full scale, as before rglimiter' })
  headroom = 0;

  readonly #stated = new StatedGains();

  @property({ readOnly: true, description: 'The gain in dB that the tags and pre-amp ask for' })
  get targetGain(): number {
    return (this.#chosen?.gain ?? this.fallbackGain) + this.preAmp;
  }

  @property({ readOnly: true, description: 'The gain in dB that is applied, which is less where it would clip' })
  get resultGain(): number {
    // A decoder's peaks above full scale are clipped in any case.
    return Math.min(this.targetGain, this.headroom - 20 * Math.log10(Math.min(1, this.#chosen?.peak ?? 1)));
  }

  protected override get isIdle(): boolean {
    return this.resultGain === 0;
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    this.#stated.follow(event);
    if (event.type === 'tag') return super.sinkEvent({ ...event, tags: withoutGains(event.tags) });
    if (event.type !== 'stream-start' || !event.stream.tags) return super.sinkEvent(event);
    return super.sinkEvent({ ...event, stream: { ...event.stream, tags: withoutGains(event.stream.tags) } });
  }

  protected process(planes: readonly Float64Array[], frames: number): void {
    const factor = 10 ** (this.resultGain / 20);
    for (const plane of planes) for (let i = 0; i < frames; i++) plane[i] *= factor;
  }

  get #chosen(): ReturnType<StatedGains['of']> {
    const album = this.#stated.of('album');
    const track = this.#stated.of('track');
    return this.albumMode ? (album ?? track) : (track ?? album);
  }
}
