import { MediaError, service, type VideoFormat, type VideoInfo } from '@padlink/plugin-sdk';
import { AV_BUFFERSRC_FLAG_KEEP_REF, type FFHWDeviceType } from 'node-av/constants';
import {
  avGetPixFmtFromName,
  FilterGraph,
  HardwareDeviceContext,
  HardwareFramesContext,
  type CodecContext,
  type Frame,
} from 'node-av/lib';
import { makeFilter, type Step } from '../filter/video-graph.js';
import { pixelFormatOf, videoFormatOf } from '../formats/pixel-formats.js';
import { offload } from '../native/calls.js';
import { detailsOf } from '../native/ffmpeg.js';
import type { Api } from './apis.js';

/** Why a card does not do something. Software can do it instead. */
export class Refusal extends MediaError {
  constructor(reason: string, code?: number) {
    super('unsupported', reason, code === undefined ? {} : detailsOf(code));
  }
}

function expect(code: number, action: string): void {
  if (code < 0) throw new Refusal(`the card cannot ${action}, and may be out of memory`, code);
}

/** Work on the card that fills an empty frame from another, whose times and colours it keeps. */
export interface Stage {
  run(source: Frame, target: Frame): Promise<void>;
  close(): void;
}

/** An open graphics card. All that touches the driver goes through here, and throws a `Refusal` if it fails. */
export class Card {
  readonly #device = new HardwareDeviceContext();

  constructor(readonly api: Api) {
    const code = this.#device.create(HardwareDeviceContext.findTypeByName(api.name as FFHWDeviceType));
    if (code < 0) throw new Refusal(`no ${api.title} card can be opened; it may be gone, or out of memory`, code);
  }

  /** Has a decoder that is not yet open work on the card. */
  adoptDecoder(context: CodecContext): void {
    context.hwDeviceCtx = this.#device;
  }

  /** Has an encoder that is not yet open take pictures on the card. */
  adoptEncoder(context: CodecContext, info: VideoInfo): void {
    const surfaces = this.#surfacesFor(info);
    Object.assign(context, { pixelFormat: surfaces.format, hwFramesCtx: surfaces });
    surfaces.free();
  }

  /** The format of a frame that is on the card, if caps have a name for it. */
  formatOf(frame: Frame): VideoFormat | undefined {
    // The wrapper's own getter remembers its first answer, and frames are reused.
    const surfaces = frame.getNative().hwFramesCtx;
    const format = surfaces ? videoFormatOf(surfaces.swFormat) : undefined;
    surfaces?.free();
    return format;
  }

  /** Copies a picture off the card into a frame that has room for it. */
  async download(surface: Frame, target: Frame): Promise<void> {
    expect(await offload(surface, 'hwframeTransferData', target, 0), 'give up a picture');
    target.copyProps(surface);
  }

  /** The same, for a reader that cannot wait. */
  downloadSync(surface: Frame, target: Frame): void {
    expect(surface.hwframeTransferDataSync(target, 0), 'give up a picture');
    target.copyProps(surface);
  }

  /** Gets ready to copy pictures of one format onto the card. */
  openUpload(info: VideoInfo): Stage {
    const surfaces = this.#surfacesFor(info);
    return {
      async run(source, target) {
        expect(surfaces.getBuffer(target), 'hold another picture');
        expect(await offload(source, 'hwframeTransferData', target, 0), 'take a picture');
        target.copyProps(source);
      },
      close: () => surfaces.free(),
    };
  }

  /** Gets ready to put pictures of one format through filters that make one of each. */
  async openFilters(info: VideoInfo, steps: readonly Step[]): Promise<Stage> {
    const surfaces = this.#surfacesFor(info);
    const { format, width, height } = surfaces;
    const graph = new FilterGraph();
    graph.alloc();
    graph.nbThreads = 1;
    try {
      const source = makeFilter(graph, ['buffer'], 0);
      const rest = [...steps, ['buffersink'] as const].map((step, index) => makeFilter(graph, step, index + 1));
      source.buffersrcParametersSet({ format, width, height, timeBase: { num: 1, den: 1000 }, hwFramesCtx: surfaces });
      const filters = [source, ...rest];
      for (const filter of filters) expect(filter.init(), 'set up its scaler');
      rest.forEach((filter, index) => expect(filters[index].link(0, filter, 0), 'set up its scaler'));
      expect(await offload(graph, 'config'), 'set up its scaler');
      return {
        async run(surface, target) {
          expect(source.buffersrcAddFrameSync(surface, AV_BUFFERSRC_FLAG_KEEP_REF), 'scale a picture');
          expect(await offload(rest[rest.length - 1], 'buffersinkGetFrame', target), 'scale a picture');
        },
        close: () => graph.free(),
      };
    } catch (error) {
      graph.free();
      throw error;
    } finally {
      surfaces.free();
    }
  }

  #surfacesFor({ format, width, height }: VideoInfo): HardwareFramesContext {
    const surfaces = new HardwareFramesContext();
    surfaces.alloc(this.#device);
    Object.assign(surfaces, { format: avGetPixFmtFromName(this.api.name), swFormat: pixelFormatOf(format) });
    const code = Object.assign(surfaces, { width, height }).init();
    if (code < 0) surfaces.free();
    expect(code, `hold ${width}x${height} ${format} pictures`);
    return surfaces;
  }
}

/** The cards of a runtime. Opening one is slow and takes much of its memory, so all elements share it. */
@service
export class Cards {
  readonly #open = new Map<Api, Card>();

  /** The first card of an API. One that cannot be opened is tried again the next time. */
  open(api: Api): Card {
    const card = this.#open.get(api) ?? new Card(api);
    this.#open.set(api, card);
    return card;
  }
}
