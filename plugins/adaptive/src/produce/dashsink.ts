import { dirname, join } from 'node:path';
import { element, Losses, MILLISECOND, property, SECOND, SinkPad } from '@padlink/plugin-sdk';
import { CueCollector } from './collectors.js';
import type { Cues } from './cues.js';
import { describe, languageOf } from './description.js';
import { CMAF, KEPT_IN_CMAF } from './formats.js';
import { mediaPlaylist, multivariantPlaylist } from './hls.js';
import { Inlet } from './inlet.js';
import { mpdOf, zeroOf, type MpdSettings } from './mpd.js';
import { plainStem, type Names } from './names.js';
import type { Presentation } from './presentation.js';
import type { Publisher } from './publisher.js';
import { Rendition } from './rendition.js';
import { Screen } from './screen.js';
import { COUNT, OPTIONAL, SegmentSink, SETTING } from './segment-sink.js';

const INPUT = { direction: 'sink', presence: 'request' } as const;
/** Players bridge this much between the starts of the pictures and the sound. */
const BRIDGED = 500 * MILLISECOND;

/** Writes each stream as a rendition in CMAF segments, under an MPD, HLS playlists, or both. */
@element({
  name: 'dashsink',
  klass: 'Sink/Muxer/Video/Audio/Subtitle',
  description: 'Writes renditions in CMAF segments, for DASH and for HLS',
  rank: 'MARGINAL',
  extensions: ['mpd', 'm3u8'],
  keeps: [...KEPT_IN_CMAF, 'track-title', 'track-flags'],
  pads: {
    'video_%u': { ...INPUT, caps: CMAF.video },
    'audio_%u': { ...INPUT, caps: CMAF.audio },
    'subtitle_%u': { ...INPUT, caps: CMAF.text },
  },
})
export class DashSink extends SegmentSink {
  @property({ ...SETTING, description: 'The name of the MPD; empty for none' })
  mpdFilename = 'dash.mpd';

  @property({ ...OPTIONAL, description: 'The name of an HLS playlist of the same segments' })
  playlistFilename: string | undefined;

  @property({ ...OPTIONAL, description: 'The folder of the manifests and the segments' })
  mpdRootPath: string | undefined;

  @property({ ...OPTIONAL, description: "The MPD's BaseURL" })
  mpdBaseurl: string | undefined;

  @property({ ...SETTING, description: 'Write the MPD of a live stream, which players read again and again' })
  dynamic = false;

  @property({ ...COUNT, description: 'The milliseconds after which players read it again; 0 for target-duration' })
  minimumUpdatePeriod = 0;

  @property({ ...COUNT, description: 'The milliseconds that players are to buffer, if longer than any segment' })
  minBufferTime = 2000;

  @property({ values: { mp4: 1, dashmp4: 2 }, description: 'The container of the segments. Both names mean CMAF' })
  muxer: 'mp4' | 'dashmp4' = 'mp4';

  override playlistLength = 0;
  override maxFiles = 0;
  /** The pad of each rendition of subtitles, which are listed before their first cue. */
  readonly #texts = new Map<Rendition, SinkPad>();

  readonly #losses = new Losses(this);

  protected override get isLive(): boolean {
    return this.dynamic || super.isLive;
  }

  protected override get marksDiscontinuities(): boolean {
    return !this.mpdFilename;
  }

  protected prepare(): boolean {
    const { mpdFilename, playlistFilename, dynamic } = this;
    if (!mpdFilename && !playlistFilename) this.refuse('needs an mpd-filename or a playlist-filename');
    if (mpdFilename === playlistFilename) this.refuse('needs different names for its MPD and its playlist');
    if (this.partDuration > 0 && !playlistFilename) this.refuse('needs a playlist-filename, as only HLS lists parts');
    if (mpdFilename && this.slides && !dynamic) this.refuse('needs dynamic=true for segments to leave its MPD');
    if (dynamic && this.playlistType === 'vod') this.refuse('cannot be both dynamic and of the playlist-type vod');
    this.#texts.clear();
    this.#losses.reset();
    return dynamic || this.slides;
  }

  protected async connect(inlet: Inlet, publisher: Publisher, isAgain = false): Promise<void> {
    const { renditions } = publisher.presentation;
    const { name } = inlet;
    const type = name.startsWith('video') ? 'video' : name.startsWith('audio') ? 'audio' : 'text';
    const known = renditions.find(({ id }) => id === name);
    if (known && !isAgain) this.refuse(`has had a pad ${name}; ask for one with another number`);
    const rendition = known ?? new Rendition(name, type, this.#namesOf(name, type === 'text'));
    if (!known) renditions.push(rendition);
    // The manifests have all of a language's tag, of which MP4 holds the first part and WebVTT none.
    inlet.screen = new Screen(this, (code) => {
      const [language] = languageOf(code)?.split('-') ?? [];
      return language ? (type === 'text' ? undefined : language) : code;
    });
    if (type === 'text') this.#texts.set(rendition, inlet.sink);
    if (type === 'text' && this.dynamic && this.mpdFilename)
      this.#losses.report('stream', 'a dynamic MPD has no place for subtitles', { value: name });
    const writer = await this.runtime.make(type === 'text' ? 'webvttenc' : 'mp4mux');
    const collector =
      type === 'text' ? new CueCollector(publisher, rendition) : this.collectorFor(publisher, rendition, inlet.sink);
    const input = writer.sinkPads.at(0) ?? writer.requestPad(`${type}_%u`);
    await this.plug(writer, collector);
    if (input instanceof SinkPad) inlet.src.link(input);
  }

  protected override arrived(): void {
    super.arrived();
    const begun = (kind: string): Inlet[] =>
      this.findAll(Inlet).filter(({ name, startTime }) => name.startsWith(kind) && startTime !== undefined);
    const pictures = begun('video').at(0)?.startTime;
    if (pictures === undefined || this.isLive) return;
    for (const { sink: pad, startTime = 0 } of begun('audio')) {
      const seconds = (Math.abs(startTime - pictures) / SECOND).toFixed(1);
      if (startTime - pictures > BRIDGED)
        this.#losses.report('timing', `the sound begins ${seconds} s late, which players skip or stall at`, { pad });
      else if (pictures - startTime > BRIDGED)
        this.#losses.report('timing', `players skip the ${seconds} s of sound before the first picture`);
    }
  }

  protected *manifests(
    presentation: Presentation,
    changed: readonly Rendition[],
    cuesOf: (text: Rendition) => Cues,
  ): Iterable<[string, string]> {
    const { listed } = presentation;
    const settings = this.#mpd;
    for (const [text, pad] of this.#texts) if (pad.stream) text.description = describe(pad);
    for (const rendition of changed.filter((each) => listed.includes(each))) {
      const { playlist, whole } = rendition.names;
      if (playlist) yield [playlist, mediaPlaylist(presentation, rendition)];
      if (whole) yield [whole, cuesOf(rendition).whole(zeroOf(presentation, settings))];
    }
    if (!presentation.isDescribed) return;
    const playlist = this.playlistFilename && this.#pathOf(this.playlistFilename);
    if (playlist) yield [playlist, multivariantPlaylist(presentation, playlist)];
    if (this.mpdFilename) yield [settings.name, mpdOf(presentation, settings, Date.now())];
  }

  get #mpd(): MpdSettings {
    return {
      name: this.#pathOf(this.mpdFilename),
      baseUrl: this.mpdBaseurl,
      isDynamic: this.dynamic,
      updatePeriod: this.minimumUpdatePeriod * MILLISECOND,
      minBufferTime: this.minBufferTime * MILLISECOND,
    };
  }

  #pathOf(name: string): string {
    return this.mpdRootPath ? join(this.mpdRootPath, name) : name;
  }

  /** Names begin with the manifest's and its kind, so that several presentations can share a folder. */
  #namesOf(id: string, isText: boolean): Names {
    const { mpdFilename, playlistFilename = '', dynamic } = this;
    const manifest = this.#pathOf(mpdFilename || playlistFilename);
    const kind = !mpdFilename ? 'hls' : playlistFilename ? 'cmaf' : 'dash';
    const stem = join(dirname(manifest), `${plainStem(manifest)}-${kind}-${id}`);
    return {
      playlist: playlistFilename && `${stem}.m3u8`,
      init: isText ? undefined : `${stem}-init.mp4`,
      whole: isText && mpdFilename && !dynamic ? `${stem}.vtt` : undefined,
      segment: (number) => `${stem}-${number}.${isText ? 'vtt' : 'm4s'}`,
    };
  }
}
