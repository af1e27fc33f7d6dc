import { after, Bin, Element, element, property } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { missingPluginError } from '@padlink/plugin-sdk/autoplug';
import { SETTINGS, SubtitleRender, TEXT_CAPS, VIDEO_PADS } from './cue-renderer.js';

const ENCODED =
  'subtitle/x-subrip; subtitle/x-webvtt; subtitle/x-tx3g; subpicture/x-pgs; subpicture/x-dvd; subpicture/x-dvb';

/** Takes subtitles of any format, and holds each format until `prepare` has made a way on for it. */
class Inlet extends Element {
  readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.src.push(buffer),
    event: (event) =>
      after(event.type === 'caps' ? this.prepare(event.caps) : undefined, () => this.sink.forward(event)),
  });

  readonly src: SrcPad = this.addSrcPad('src');

  constructor(private readonly prepare: (caps: Caps) => MaybePromise<void>) {
    super();
  }
}

/** Draws subtitles of any kind. It plugs a decoder where their caps need one, and again if those change. */
@element({
  name: 'subtitleoverlay',
  klass: 'Video/Overlay/Subtitle/Bin',
  description: 'Draws subtitles of any format on video',
  pads: {
    ...VIDEO_PADS,
    subtitle_sink: {
      direction: 'sink',
      presence: 'always',
      caps: `${TEXT_CAPS}; subpicture/x-raw, format=RGBA; ${ENCODED}`,
    },
  },
})
export class SubtitleOverlay extends Bin {
  @property(SETTINGS.silent)
  silent = false;

  @property(SETTINGS.fontDesc)
  fontDesc = '';

  @property(SETTINGS.waitText)
  waitText = true;

  readonly #renderer = new SubtitleRender();
  readonly #inlet = new Inlet((caps) => this.#plug(caps));
  #decoder: Element | undefined;

  constructor() {
    super();
    const renderer = this.#renderer;
    this.add(this.#inlet, renderer);
    this.#inlet.src.link(renderer.text);
    this.addGhostPad('video_sink', renderer.video);
    this.addGhostPad('src', renderer.src);
    renderer.inlet = this.addGhostPad('subtitle_sink', this.#inlet.sink);
  }

  protected override propertyChanged(): void {
    const { silent, fontDesc, waitText } = this;
    this.#renderer.set({ silent, fontDesc, waitText });
  }

  #plug(caps: Caps): MaybePromise<void> {
    return this.#inlet.src.peer?.template.caps.canIntersect(caps) ? undefined : this.#replaceDecoder(caps);
  }

  async #replaceDecoder(caps: Caps): Promise<void> {
    const { text } = this.#renderer;
    const decoder = text.template.caps.canIntersect(caps) ? undefined : await this.#decoderFor(caps);
    const old = this.#decoder;
    this.#decoder = decoder;
    this.#inlet.src.unlink();
    if (old) {
      this.remove(old);
      await old.setState('null');
    }
    // The next element must not be told the old format first.
    this.#inlet.src.store({ type: 'caps', caps });
    if (decoder) {
      this.add(decoder);
      decoder.srcPads[0].link(text);
      await decoder.syncStateWithParent();
    }
    this.#inlet.src.link(decoder?.sinkPads[0] ?? text);
  }

  async #decoderFor(caps: Caps): Promise<Element> {
    const { registry, resolver } = this.runtime;
    const query = {
      klass: 'Decoder & !Bin',
      accepts: caps,
      produces: this.#renderer.text.template.caps,
      minRank: 'MARGINAL',
    } as const;
    const missing = registry.find(query).length === 0 && (await resolver.resolve({ kind: 'decoder', caps }));
    if (missing) throw missingPluginError(missing);
    return this.runtime.make(registry.find(query)[0].name);
  }
}
