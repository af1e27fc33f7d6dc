import {
  after,
  all,
  Attachments,
  CueStyle,
  Element,
  element,
  MediaError,
  property,
  VideoInfo,
} from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { wholePicture } from '../../convert/pictures.js';
import { runningSpan } from '../running-span.js';
import { Cues } from '../text/cues.js';
import { fontsAmong } from './font-folder.js';
import { STAMP_CAPS } from './stamp.js';
import { PictureCue } from './subpictures.js';
import { TextCue, Typesetter } from './typesetter.js';

export const TEXT_CAPS = 'application/x-ass; application/x-ssa; text/x-raw, format=utf8';
const PICTURES = 'subpicture/x-raw';
/** A script may have thousands of events on the screen at once. */
const MOST_CUES = 1 << 16;

/** What every element that draws subtitles declares. */
export const VIDEO_PADS = {
  video_sink: { direction: 'sink', presence: 'always', caps: STAMP_CAPS },
  src: { direction: 'src', presence: 'always', caps: STAMP_CAPS },
} as const;

export const SETTINGS = {
  silent: { description: 'Draw nothing' },
  fontDesc: {
    description: 'The font of text that has no script, as in "Serif Bold 24"; sizes are for a height of 360',
  },
  waitText: {
    description: 'Hold the first picture, and the first after a seek, up to 0.5 s for the subtitles to start',
  },
};

/** Draws the subtitles that come to `text_sink`, each as its caps call for. */
export abstract class CueRenderer extends Element {
  @property(SETTINGS.silent)
  silent = false;

  @property(SETTINGS.fontDesc)
  fontDesc = '';

  @property(SETTINGS.waitText)
  waitText = true;

  readonly video: SinkPad = this.addSinkPad('video_sink', {
    proxyCaps: true,
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#videoEvent(event),
  });

  readonly src: SrcPad = this.addSrcPad('src', {
    proxyCaps: true,
    across: () => [this.video],
    // The subtitles may come from a file of their own, which has to seek too.
    event: (event) =>
      event.type === 'seek'
        ? after(all([this.video.pushEvent(event), this.text.pushEvent(event)]), ([moved]) => moved)
        : this.src.forward(event),
  });

  readonly text: SinkPad = this.addSinkPad('text_sink', {
    across: () => [],
    chain: (buffer) => this.#take(buffer),
    event: (event) => {
      if (event.type === 'caps') this.#script = event.caps.first.bytes('codec_data')?.toString();
      this.#cues.event(event, this.text.segment);
      this.#noteFonts(this.text, event);
      return true;
    },
  });

  #cues = new Cues<TextCue | PictureCue>(MOST_CUES);
  #info: VideoInfo | undefined;
  #script: string | undefined;
  /** A subtitle file of its own may need the fonts of the video's file. */
  readonly #fonts = new Map<SinkPad, readonly Uint8Array[]>();
  readonly #typesetter = new Typesetter({
    fontDesc: () => this.fontDesc,
    lacks: (letters) => {
      const text = `no font has the letters of some subtitles, such as ${letters.join(' ')}; install one, as with "apt install fonts-noto fonts-noto-cjk"`;
      this.postWarning(new MediaError('lost', text, { details: { fact: 'data', value: letters } }));
    },
    cannotLoadFonts: (error) =>
      this.postWarning(MediaError.from(error, 'write', 'drawing subtitles without their fonts')),
  });

  /** Whether any subtitles can come. */
  protected get isFed(): boolean {
    return this.text.peer !== undefined;
  }

  protected override propertyChanged(): void {
    this.#typesetter.restyle();
  }

  protected override halt(): void {
    this.#cues.reset(true);
  }

  protected override stop(): void {
    this.#typesetter.close();
    this.#fonts.clear();
    this.#cues = new Cues(MOST_CUES);
    this.#info = this.#script = undefined;
  }

  #noteFonts(pad: SinkPad, event: DownstreamEvent): void {
    if (!Attachments.is(event)) return;
    this.#fonts.set(pad, fontsAmong(event.value));
    this.#typesetter.useFonts([...new Set([...this.#fonts.values()].flat())]);
  }

  #videoEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'caps') this.#info = VideoInfo.fromCaps(event.caps);
    this.#cues.videoEvent(event);
    this.#noteFonts(this.video, event);
    return this.video.forward(event);
  }

  #take(buffer: MediaBuffer): FlowResult {
    const { caps, segment } = this.text;
    const format = caps?.first.name ?? 'text/x-raw';
    if (format === PICTURES) {
      const cue = new PictureCue(buffer);
      return this.#cues.chain(buffer, segment, cue.isEmpty ? undefined : cue, true);
    }
    const text = buffer.data.toString().trimEnd();
    const style = format === 'text/x-raw' ? CueStyle.get(buffer) : { event: text, script: this.#script };
    const words = format === 'text/x-raw' ? text : wordsOf(text);
    return this.#cues.chain(buffer, segment, text || style ? new TextCue(words, style, buffer, segment) : undefined);
  }

  #chain(picture: MediaBuffer): FlowResult {
    const awaits = this.waitText && !this.silent && this.#cues.expected && this.isFed;
    if (!awaits || this.video.queryPeer({ type: 'latency' })?.live) return this.#show(picture);
    return this.#cues.arrival(() => this.video.flushing).then(() => this.#show(picture));
  }

  #show(picture: MediaBuffer): FlowResult {
    const due = this.#cues.at(runningSpan(picture, this.video.segment)?.from);
    const info = this.#info;
    if (this.silent || due.length === 0 || !this.isFed) return this.src.push(picture);
    if (!info)
      throw new MediaError('negotiation', `${this.name} got video of no known format; put a decoder before it`);
    for (const cue of due.filter((each) => each instanceof PictureCue)) {
      wholePicture(picture, info);
      cue.draw(picture.writable(), info);
    }
    const texts = due.filter((cue) => cue instanceof TextCue);
    if (texts.length === 0) return this.src.push(picture);
    const ahead = (): TextCue[] => this.#cues.ahead.filter((cue) => cue instanceof TextCue);
    return after(this.#typesetter.draw(picture, info, this.#cues.now, texts, ahead), (drawn) => {
      picture.release();
      return drawn ? this.src.push(drawn) : 'ok';
    });
  }
}

/** Near enough the words of an event to count them and to see their letters. */
function wordsOf(event: string): string {
  return /\\p[1-9]/.test(event) ? '' : event.replace(/^([^,]*,){8}|\{[^{}]*\}|\\[Nnh]/g, '');
}

/** Draws text in its styles: ASS and SSA as a container holds them, or plain text with the metadata of its style. */
@element({
  name: 'assrender',
  klass: 'Mixer/Video/Overlay/Subtitle',
  description: 'Draws ASS, SSA and other text subtitles on video, in their styles and fonts',
  pads: { ...VIDEO_PADS, text_sink: { direction: 'sink', presence: 'always', caps: TEXT_CAPS } },
})
export class AssRender extends CueRenderer {}

/** The part of `subtitleoverlay` that draws. */
@element({
  name: 'subtitlerender',
  klass: 'Mixer/Video/Overlay/Subtitle',
  description: 'Draws decoded subtitles on video',
  pads: {
    ...VIDEO_PADS,
    text_sink: { direction: 'sink', presence: 'always', caps: `${TEXT_CAPS}; ${PICTURES}, format=RGBA` },
  },
})
export class SubtitleRender extends CueRenderer {
  /** The pad of the bin at which the subtitles arrive. */
  inlet: SinkPad | undefined;

  protected override get isFed(): boolean {
    return this.inlet?.peer !== undefined;
  }
}
