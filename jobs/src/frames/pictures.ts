import { Caps, formatTime, Fraction, MediaError } from '@padlink/core';
import type { Element, MediaBuffer, Progress, Tags } from '@padlink/core';
import { VideoInfo } from '@padlink/plugin-sdk';
import { oneStream } from '../run/choice.js';
import { displayedSize, orientationOf, type Size } from '../run/geometry.js';
import type { Job, Pass } from '../run/job.js';
import type { Waiting } from '../run/lanes.js';
import { Outflow, type Sample } from '../run/outflow.js';
import { Reading } from '../run/reading.js';
import type { Source } from '../run/source.js';
import { sizesFor, type Look } from './look.js';
import { Picker, PickMeta, type Pick } from './picker.js';
import { blank, draw, flatten, type Raster } from './pixels.js';
import { Skipper } from './skipper.js';
import { wishesIn, type Wishes } from './wishes.js';

const RAW = Caps.parse('video/x-raw');
const WITH_ALPHA = /^A|(RGB|BGR|GBR)A/;
/** The one profile of Dolby Vision that has no base layer which can be shown. */
const BASELESS_DOLBY_VISION = /^5:/;

/** Which pictures of an input to get, and as what. */
export interface Order {
  readonly wishes: Wishes;
  readonly look: Look;
  readonly stream?: number | string;
  readonly share?: Pass['share'];
}

/** A tightly packed picture of its own, and the wish that it answers. */
export interface Picture extends Raster, Pick {
  readonly wish: number;
}

/** The error for an input without video, which has what may stand in for that. */
export class NoVideo extends MediaError {
  constructor(readonly cover: Uint8Array | undefined) {
    super('wrong-type', 'the input has no video');
  }
}

function coverOf(found: readonly Waiting[]): Uint8Array | undefined {
  const events = found.flatMap(({ input }) => input.stickyEvents);
  const images = events.flatMap((event) => (event.type === 'tag' ? (event.tags.image ?? []) : []));
  return images.find((image) => image instanceof Uint8Array);
}

/** One pass over an input, which gets the wished pictures in the order in which they are shown. */
class Fetch {
  #picker!: Picker;
  #skipper!: Skipper;
  #reading!: Reading;
  #refusal: NoVideo | undefined;
  #isCutOff = false;
  #flattens = false;
  /** By the format of a decoded picture. */
  readonly #canvases = new WeakMap<Caps, Size>();

  constructor(
    private readonly job: Job,
    private readonly order: Order,
  ) {}

  async *run(source: Source): AsyncGenerator<Picture> {
    const { job } = this;
    const { wishes, share } = this.order;
    const outflow = await Outflow.make(job, 2);
    this.#skipper = Object.assign(await job.runtime.make(Skipper), { wishes });
    this.#picker = await job.runtime.make(Picker);
    const { pipeline } = (this.#reading = await Reading.open(source, {
      connect: (found) => this.#connect(found, outflow.sink),
      wants: ({ type }) => type === 'video',
    }));
    pipeline.bus.on('warning', ({ error }) => void (this.#isCutOff ||= error.code === 'truncated'));
    let unanswered = wishes.next(-Infinity);
    try {
      const pass = { share, progress: () => this.#progress() };
      for await (const sample of outflow.read(pipeline, pass, () => this.#skipper.hasEndedEarly)) {
        const pick = PickMeta.get(sample)!;
        for (const wish of wishesIn(wishes, pick.from, pick.until))
          yield { ...pick, ...this.#pack(sample, pick), wish };
        unanswered = wishes.kind === 'list' ? wishes.next(pick.until) : undefined;
      }
    } catch (error) {
      throw this.#refusal ?? error;
    }
    if (unanswered !== undefined) throw this.#pastTheEnd(unanswered);
  }

  #progress(): Progress {
    const { wishes } = this.order;
    const whole = this.#reading.inputDuration;
    if (wishes.axis === 'index') return { position: this.#picker.position, duration: whole };
    const start = wishes.kind === 'list' ? 0 : wishes.next(0)!;
    const stop = Math.min(wishes.stop ?? Infinity, whole ?? Infinity);
    const position = Math.max(0, Math.min(stop, this.#picker.position ?? 0) - start);
    return { position, duration: stop < Infinity ? Math.max(0, stop - start) : undefined };
  }

  #pastTheEnd(wish: number): MediaError {
    const { position } = this.#picker;
    if (this.order.wishes.axis === 'index')
      return new MediaError('seek', `there is no frame ${wish}, as the video ends before it`);
    if (position === undefined) return new MediaError('decode', `the input has no picture at ${formatTime(wish)}`);
    return new MediaError('seek', `${formatTime(wish)} is past the end of the input at ${formatTime(position)}`);
  }

  async #connect(found: readonly Waiting[], sink: Element): Promise<void> {
    const { look, stream } = this.order;
    const { runtime } = this.job;
    const reading = this.#reading;
    const video = oneStream(found, 'video', stream);
    if (!video) return this.#refuse(found);
    const [deinterlacer, unscaled, scaled] = await Promise.all([
      runtime.make('deinterlace', { fields: 'top' }),
      runtime.make('capsfilter', { caps: RAW }),
      runtime.make('capsfilter', { caps: RAW }),
    ]);
    // Before scaling, which would mix in the colours that lie under transparent pixels.
    unscaled.srcPads[0].addProbe({ buffer: (picture) => this.#flatten(picture) });
    const isImage = video.stream.caps?.first.name.startsWith('image/');
    this.#picker.host = {
      skipper: this.#skipper,
      prepare: (caps, tags) => this.#prepare(caps, tags, unscaled, scaled),
      duration: () => (this.#isCutOff ? undefined : (reading.inputDuration ?? (isImage ? Infinity : undefined))),
    };
    const decoded = await reading.decode(await reading.append(video.pad, this.#skipper));
    decoded.addProbe({
      event(event) {
        if (event.type !== 'caps') return;
        // A frame's time is that of its first field.
        const first = event.caps.first.string('field-order') === 'bottom-field-first' ? 'bottom' : 'top';
        if (first !== deinterlacer.getProperty('fields')) deinterlacer.set({ fields: first });
      },
    });
    await reading.append(
      decoded,
      deinterlacer,
      this.#picker,
      runtime.make('videoconvert'),
      unscaled,
      runtime.make('videoconvertscale', { method: '4-tap', addBorders: false }),
      scaled,
      runtime.make('videoflip', { method: look.isUpright ? 'automatic' : 'none' }),
      sink,
    );
  }

  /** Tags, and so the cover, are sure to be there only with the first packet. */
  #refuse(found: readonly Waiting[]): void {
    const refuse = (): void => void this.#reading.pipeline.postError((this.#refusal ??= new NoVideo(coverOf(found))));
    for (const { pad } of found)
      pad.addProbe({ buffer: refuse, event: ({ type }) => void (type === 'eos' && refuse()) });
    if (found.length === 0) refuse();
  }

  /** Pictures are scaled before they are turned, which is the slower of the two. */
  #prepare(caps: Caps, tags: Tags, unscaled: Element, scaled: Element): void {
    const { look } = this.order;
    const stream = { id: '', type: 'video', caps, tags: look.isUpright ? tags : {} } as const;
    const sizes = sizesFor(displayedSize(stream) ?? { width: 1, height: 1 }, look);
    for (const { width, height } of Object.values(sizes)) this.job.runtime.limits.enforce('pixels', width * height);
    const { width, height } = sizes.scaled;
    const sides = orientationOf(stream).rotation % 180 === 0 ? { width, height } : { width: height, height: width };
    this.#canvases.set(caps, sizes.canvas);
    this.#flattens = look.ground[3] > 0 && WITH_ALPHA.test(caps.first.string('format') ?? '');
    unscaled.set({ caps: this.#flattens ? RAW.with({ format: 'RGBA', colorimetry: 'sRGB' }) : RAW });
    const format = { format: look.format, colorimetry: 'sRGB', 'pixel-aspect-ratio': new Fraction(1) };
    scaled.set({ caps: RAW.with({ ...format, ...sides }) });
    const orientation = String(stream.tags['image-orientation'] ?? 'rotate-0');
    if (!/-(0|90|180|270)$/.test(orientation)) this.#lose('orientation', 'pictures are turned only by right angles');
    if (BASELESS_DOLBY_VISION.test(caps.first.string('dolby-vision') ?? ''))
      this.#lose('dolby-vision', 'Dolby Vision of profile 5 is not applied, so the colours are wrong');
  }

  #lose(fact: string, text: string): void {
    this.#picker.post({ type: 'warning', error: new MediaError('lost', text, { details: { fact } }) });
  }

  #flatten(picture: MediaBuffer): void {
    if (this.#flattens) flatten(picture.writable(), this.order.look.ground);
  }

  #pack({ data, caps }: Sample, pick: Pick): Raster {
    const { format, bars } = this.order.look;
    const { width, height, planes } = VideoInfo.fromCaps(caps);
    const channels = format.length;
    const canvas = blank(
      this.#canvases.get(pick.caps)!,
      channels,
      format === 'BGR' ? bars.slice(0, 3).reverse() : bars,
    );
    const [left, top] = [canvas.width - width, canvas.height - height].map((room) => Math.trunc(room / 2));
    draw({ data, width, height, channels, stride: planes[0].stride }, canvas, left, top);
    return canvas;
  }
}

/** Yields a picture for each wish, as a player would show it. Throws if there is none for the first, or one of a list. */
export function picturesOf(job: Job, source: Source, order: Order): AsyncGenerator<Picture> {
  return new Fetch(job, order).run(source);
}
