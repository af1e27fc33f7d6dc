import { element, property, SinkPad, type Element } from '@padlink/plugin-sdk';
import { CMAF, KEPT_IN_CMAF, TRANSPORT } from './formats.js';
import { mediaPlaylist, type Roots } from './hls.js';
import type { Inlet } from './inlet.js';
import { numbering, type Names } from './names.js';
import type { Presentation } from './presentation.js';
import type { Publisher } from './publisher.js';
import { Rendition } from './rendition.js';
import { Screen } from './screen.js';
import { OPTIONAL, SegmentSink, SETTING } from './segment-sink.js';

const LOCATION = { ...SETTING, description: 'The pattern of the names of the segments' };

/** A sink that puts all its streams into one sequence of segments, under one media playlist. */
abstract class MediaPlaylistSink extends SegmentSink {
  @property({ ...SETTING, description: 'The name of the playlist' })
  playlistLocation = 'playlist.m3u8';

  @property({ ...OPTIONAL, description: 'The address under which the segments are served, if not beside the playlist' })
  playlistRoot: string | undefined;

  abstract location: string;
  /** One for all streams, until a discontinuity. */
  #muxer: { readonly made: Promise<Element>; readonly period: number } | undefined;

  protected abstract readonly muxerName: string;

  protected get roots(): Roots {
    return { segments: this.playlistRoot };
  }

  protected get names(): Names {
    return { playlist: this.playlistLocation, segment: numbering('location', this.location, true) };
  }

  protected prepare(): boolean {
    if (!this.names.playlist) this.refuse('needs a playlist-location');
    this.#muxer = undefined;
    return true;
  }

  protected async connect(inlet: Inlet, publisher: Publisher): Promise<void> {
    const { period } = publisher.presentation;
    if (this.#muxer?.period !== period) this.#muxer = { made: this.#makeMuxer(inlet, publisher), period };
    const muxer = await this.#muxer.made;
    const input = muxer.requestPad(muxer.padTemplates.find(({ direction }) => direction === 'sink')?.name ?? '');
    if (input instanceof SinkPad) inlet.src.link(input);
  }

  protected *manifests(presentation: Presentation): Iterable<[string, string]> {
    for (const rendition of presentation.listed)
      yield [rendition.names.playlist ?? '', mediaPlaylist(presentation, rendition, this.roots)];
  }

  async #makeMuxer({ sink }: Inlet, publisher: Publisher): Promise<Element> {
    const rendition = (publisher.presentation.renditions[0] ??= new Rendition('main', 'video', this.names));
    const muxer = await this.runtime.make(this.muxerName);
    await this.plug(muxer, this.collectorFor(publisher, rendition, sink));
    return muxer;
  }
}

/** Writes HLS whose segments are transport streams. */
@element({
  name: 'hlssink2',
  klass: 'Sink/Muxer/Video/Audio',
  description: 'Writes HLS with sound and pictures in MPEG-TS segments',
  pads: {
    video: { direction: 'sink', presence: 'request', caps: TRANSPORT.video },
    audio: { direction: 'sink', presence: 'request', caps: TRANSPORT.audio },
  },
})
export class HlsSink2 extends MediaPlaylistSink {
  @property(LOCATION)
  location = 'segment%05d.ts';

  protected readonly muxerName = 'mpegtsmux';
}

/** Writes HLS whose segments are fragments of MP4. */
@element({
  name: 'hlscmafsink',
  klass: 'Sink/Muxer/Video/Audio',
  description: 'Writes HLS with one stream in CMAF segments',
  keeps: KEPT_IN_CMAF,
  pads: { sink: { direction: 'sink', presence: 'always', caps: `${CMAF.video}; ${CMAF.audio}` } },
})
export class HlsCmafSink extends MediaPlaylistSink {
  @property(LOCATION)
  location = 'segment%05d.m4s';

  @property({ ...SETTING, description: 'The name of the header of the segments. A number in it is 0' })
  initLocation = 'init%05d.mp4';

  @property({ ...OPTIONAL, description: 'The address under which the header is served, if not playlist-root' })
  playlistRootInit: string | undefined;

  protected readonly muxerName = 'mp4mux';

  constructor() {
    super();
    this.padRequested('sink');
  }

  protected override get roots(): Roots {
    return { ...super.roots, init: this.playlistRootInit };
  }

  protected override get names(): Names {
    return { ...super.names, init: numbering('init-location', this.initLocation, false)(0) };
  }

  protected override connect(inlet: Inlet, publisher: Publisher): Promise<void> {
    inlet.screen = new Screen(this);
    return super.connect(inlet, publisher);
  }
}
