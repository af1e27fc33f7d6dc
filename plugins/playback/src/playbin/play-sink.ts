import { AudioSink, Bin } from '@padlink/plugin-sdk';
import type { Caps, DownstreamEvent, Element, Stream, StreamType } from '@padlink/plugin-sdk';
import { AutoAudioSink, AutoVideoSink } from '../auto/sinks.js';
import { Serial } from '../serial.js';
import { CueSink } from './cue-sink.js';
import type { GaplessConcat } from './gapless-concat.js';
import { OutputBranch } from './output-branch.js';
import { formatForScreen } from './screen.js';

/** The properties of `playbin` that concern its sinks and filters. */
export interface PlaySinkSettings {
  readonly audioSink: Element | undefined;
  readonly videoSink: Element | undefined;
  readonly textSink: Element | undefined;
  readonly audioFilter: Element | undefined;
  readonly videoFilter: Element | undefined;
  readonly volume: number;
  readonly mute: boolean;
  readonly deinterlace: boolean;
}

const AUDIO_PLACES = ['filter', 'tempo', 'volume', 'sink'] as const;
const VIDEO_PLACES = ['deinterlacer', 'rotation', 'filter', 'overlay', 'queue', 'sink'] as const;
const TEXT_PLACES = ['tee', 'queue', 'sink'] as const;

/** A few decoded frames in hand keep the picture even when one takes long to decode. */
const VIDEO_QUEUE = { maxSizeBuffers: 3, maxSizeBytes: 0, maxSizeTime: 0 };
/** Lets subtitles reach the picture while their sink waits for an earlier one. A script may have thousands at once. */
const TEXT_QUEUE = { maxSizeTime: 0, maxSizeBuffers: 0, maxSizeBytes: 32 * 1024 * 1024 };
/** A device that is open at a lower rate is opened anew for a better file. */
const FULL_RATE = 44100;

function isDevice(sink: Element | undefined): boolean {
  return sink instanceof AudioSink || (sink instanceof Bin && sink.sinks.some(isDevice));
}

function isInterlaced(caps: Caps | undefined): boolean {
  return (caps?.first.string('interlace-mode') ?? 'progressive') !== 'progressive';
}

function isTurned(tags: Stream['tags']): boolean {
  return (tags?.['image-orientation'] ?? 'rotate-0') !== 'rotate-0';
}

/** Whether converting sound from one format to another would take away something that a listener would miss. */
function degrades({ first: from }: Caps, { first: to }: Caps): boolean {
  const lessThan = (field: string, enough = Infinity): boolean =>
    (to.number(field) ?? Infinity) < Math.min(from.number(field) ?? 0, enough);
  return lessThan('rate', FULL_RATE) || lessThan('channels');
}

/** The sinks of a player and the filters before them. Each is set up when a file first has a stream for it. */
export class PlaySink {
  readonly #bin: Bin & PlaySinkSettings;
  readonly #concat: GaplessConcat;
  readonly #signal: AbortSignal;
  #audio: OutputBranch<(typeof AUDIO_PLACES)[number]> | undefined;
  #video: OutputBranch<(typeof VIDEO_PLACES)[number]> | undefined;
  #text: OutputBranch<(typeof TEXT_PLACES)[number]> | undefined;
  readonly #serial = new Serial();

  constructor(bin: Bin & PlaySinkSettings, concat: GaplessConcat, signal: AbortSignal) {
    this.#bin = bin;
    this.#concat = concat;
    this.#signal = signal;
  }

  /** Gets ready for these streams. */
  provide(streams: readonly Pick<Stream, 'type' | 'tags'>[]): Promise<void> {
    const of = (type: StreamType): Pick<Stream, 'tags'> | undefined => streams.find((stream) => stream.type === type);
    return this.#inTurn(async () => {
      const video = of('video');
      if (of('text') && !this.#text) await this.#addText();
      if (video) await this.#provideVideo(isTurned(video.tags));
      if (of('audio') && !this.#audio) await this.#addAudio();
    });
  }

  /** Converts the sound that follows to the format that the sink has now, so that the sink need not stop to change. */
  keepAudioFormat(): void {
    const audio = this.#audio;
    const held = AUDIO_PLACES.flatMap((place) => audio?.get(place)?.sinkPads[0].caps ?? []).at(0);
    if (!audio || !held || !this.#bin.runtime.registry.get('audioresample')) return;
    const mayReopen = isDevice(audio.get('sink'));
    audio.head.forceCaps = (caps) => (mayReopen && degrades(caps, held) ? undefined : held);
  }

  /** Closes the player's own window once the last picture is shown, if `isIdle` still holds then. */
  async closeWindow(isIdle: () => boolean): Promise<void> {
    if (this.#bin.videoSink) return;
    await this.#video?.pad.queryPeer({ type: 'drain' });
    await this.#inTurn(async () => {
      const video = this.#video;
      if (!video || !isIdle()) return;
      this.#video = undefined;
      const feed = video.get('overlay')?.pad('subtitle_sink')?.peer;
      this.#concat.removeOutput(video.pad);
      if (feed) feed.element.releasePad(feed);
      await video.dismantle();
    });
  }

  /** Passes on the volume, which needs the volume element only if the sound is to change. */
  applyVolume(): Promise<void> {
    const { volume, mute } = this.#bin;
    const element = this.#audio?.get('volume')?.set({ volume, mute });
    return this.#inTurn(async () => {
      if (element || !this.#audio || this.#audio.get('volume')) return;
      await this.#audio.fill({ volume: await this.#makeVolume() });
    });
  }

  /** Turns deinterlacing on or off. */
  applyDeinterlace(): Promise<void> | undefined {
    this.#video?.get('deinterlacer')?.set({ mode: this.#bin.deinterlace ? 'auto' : 'disabled' });
    return this.#provideDeinterlacer(this.#video?.pad.caps);
  }

  /** Only the decoded pictures may tell that they are interlaced, or turned. */
  #prepareVideo(event: DownstreamEvent): Promise<void> | undefined {
    if (event.type === 'caps') return this.#provideDeinterlacer(event.caps);
    if (event.type !== 'tag' || !isTurned(event.tags) || this.#video?.get('rotation')) return undefined;
    return this.#inTurn(async () => this.#video && this.#provideVideo(true));
  }

  #provideDeinterlacer(caps: Caps | undefined): Promise<void> | undefined {
    const video = this.#video;
    if (!video || !this.#bin.deinterlace || !isInterlaced(caps) || video.get('deinterlacer')) return undefined;
    return this.#inTurn(async () => {
      if (video !== this.#video || video.get('deinterlacer')) return;
      await video.fill({ deinterlacer: await this.#makeIfInstalled('deinterlace') });
    });
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    return this.#serial.later(this.#signal, work);
  }

  #branch<Place extends string>(type: StreamType, places: readonly Place[]): OutputBranch<Place> {
    return new OutputBranch(this.#bin, this.#concat.addOutput(type), places, this.#signal);
  }

  async #makeIfInstalled(name: string): Promise<Element | undefined> {
    return this.#bin.runtime.registry.get(name) && this.#bin.runtime.make(name);
  }

  async #makeVolume(): Promise<Element | undefined> {
    const bin = this.#bin;
    const needed = bin.volume !== 1 || bin.mute;
    const element = await (needed ? bin.runtime.make('volume') : this.#makeIfInstalled('volume'));
    return element?.set({ volume: bin.volume, mute: bin.mute });
  }

  async #addAudio(): Promise<void> {
    const { runtime, audioSink, audioFilter: filter } = this.#bin;
    const sink = audioSink ?? (await runtime.make(AutoAudioSink));
    const tempo = await this.#makeIfInstalled('scaletempo');
    const volume = await this.#makeVolume();
    await (this.#audio = this.#branch('audio', AUDIO_PLACES)).fill({ filter, tempo, volume, sink });
  }

  async #addText(): Promise<void> {
    const { runtime, textSink } = this.#bin;
    const tee = await runtime.make('tee');
    const queue = await runtime.make('queue', TEXT_QUEUE);
    const sink = textSink ?? (await runtime.make(CueSink));
    tee.requestPad('src_%u');
    await (this.#text = this.#branch('text', TEXT_PLACES)).fill({ tee, queue, sink });
  }

  async #provideVideo(rotated: boolean): Promise<void> {
    const { runtime, videoSink, videoFilter: filter, textSink } = this.#bin;
    const video = this.#video;
    const tee = textSink ? undefined : this.#text?.get('tee');
    const rotation =
      rotated && !video?.get('rotation') ? await runtime.make('videoflip', { method: 'automatic' }) : undefined;
    const overlay = tee && !video?.get('overlay') ? await this.#makeIfInstalled('subtitleoverlay') : undefined;
    if (!video) {
      const queue = await runtime.make('queue', VIDEO_QUEUE);
      const sink = videoSink ?? (await runtime.make(AutoVideoSink));
      const pad = this.#concat.addOutput('video');
      this.#video = new OutputBranch(this.#bin, pad, VIDEO_PLACES, this.#signal, (event) => this.#prepareVideo(event));
      this.#video.head.forceCaps = (caps) => formatForScreen(caps, sink);
      await this.#video.fill({ rotation, filter, overlay, queue, sink });
    } else if (rotation || overlay) await video.fill({ rotation, overlay });
    if (overlay?.parent) tee?.link(overlay, { sinkPad: 'subtitle_sink' });
  }
}
