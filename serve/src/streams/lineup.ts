import { MediaError } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { Wakeup } from '@padlink/plugin-sdk/net';
import { play, within, type Context } from './context.js';
import { OnDemand } from './on-demand.js';
import { Track, type Format, type TrackType } from './track.js';

const PICTURES = `deinterlace fields=top ! videoconvert ! videoflip method=automatic ! videoconvertscale flatten=true
  ! video/x-raw,format=I420,width=[2,1920,2],height=[2,1920,2],pixel-aspect-ratio=1/1,colorimetry=bt709`;
const SOUND = 'audioconvert ! audioresample ! audio/x-raw,rate=48000,channels=[1,2]';

/** What a track is encoded to for those who cannot take it as it is, in the order of choice. */
const ENCODINGS: Readonly<Record<TrackType, Readonly<Record<string, string>>>> = {
  video: {
    h264: `${PICTURES} ! x264enc tune=zerolatency speed-preset=veryfast pass=qual quantizer=23 bitrate=4000
      key-int-max=250 ! video/x-h264,profile=constrained-baseline`,
    vp8: `${PICTURES} ! vp8enc deadline=1 cpu-used=8 lag-in-frames=0 end-usage=cbr target-bitrate=2000000`,
  },
  audio: { aac: `${SOUND} ! avenc_aac`, opus: `${SOUND} ! opusenc bitrate=96000` },
};

export type Formats = Partial<Record<TrackType, Format>>;

/** Whether a viewer takes a format. */
export type Taste = (format: Format) => boolean;

interface Encoder {
  readonly demand: OnDemand;
  track?: Track;
  failure?: unknown;
}

/** A stream for as long as its formats stay the same, which may be across many runs of its source, and its encoders. */
export class Lineup {
  readonly #ending = within();
  readonly #encoders = new Map<string, Encoder>();
  readonly #changed = new Wakeup();

  /** `before` resolves when the encoders of an earlier lineup have given up their names. */
  constructor(
    readonly formats: Formats,
    private readonly context: Context,
    private readonly before: Promise<unknown>,
  ) {}

  /** Aborts when viewers must leave. */
  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  /** What is being encoded now. */
  get encodings(): Track[] {
    return [...this.#encoders.values()].flatMap(({ track }) => track ?? []);
  }

  /** The codec that a viewer would get, if any: the track's own, or else that of an encoder. */
  choose(type: TrackType, takes: Taste): { codec: string; isCopy: boolean } | undefined {
    const own = this.formats[type];
    if (!own) return undefined;
    if (own.codec !== 'raw' && takes(own)) return { codec: own.codec, isCopy: true };
    const plain = { isPlain: true, isTurned: false, isReordered: false };
    const codec = Object.keys(ENCODINGS[type]).find((each) => takes({ ...plain, codec: each }));
    return codec === undefined ? undefined : { codec, isCopy: false };
  }

  /** A source of a track in a format that a viewer takes, if there is one. Any encoder is held until the signal aborts. */
  async sourceOf(type: TrackType, takes: Taste, signal: AbortSignal): Promise<Element | undefined> {
    const { runtime, prefix } = this.context;
    const choice = this.choose(type, takes);
    if (!choice) return undefined;
    // A camera makes keyframes when it pleases, and an encoder when it is asked.
    if (choice.isCopy)
      return runtime.make('intersrc', { producerName: `${prefix}/${type}`, syncMethod: 'latest-keyframe' });
    const encoder = this.#encoderOf(type, choice.codec);
    this.signal.throwIfAborted();
    encoder.demand.hold(signal);
    await this.#changed.until(() => Boolean(encoder.track?.format ?? encoder.failure), signal);
    if (encoder.failure) throw MediaError.from(encoder.failure);
    return runtime.make('intersrc', { producerName: `${prefix}/${choice.codec}` });
  }

  /** Sends its viewers away, and resolves when its encoders have stopped. */
  async end(reason: MediaError): Promise<void> {
    this.#ending.abort(reason);
    await Promise.all([this.before, ...[...this.#encoders.values()].map(({ demand }) => demand.stop())]);
  }

  #encoderOf(type: TrackType, codec: string): Encoder {
    const { runtime, idleTime } = this.context;
    const encoder: Encoder = this.#encoders.get(codec) ?? {
      demand: new OnDemand(runtime.clock, idleTime, (signal) => this.#encode(encoder, type, codec, signal)),
    };
    this.#encoders.set(codec, encoder);
    return encoder;
  }

  async #encode(encoder: Encoder, type: TrackType, codec: string, signal: AbortSignal): Promise<void> {
    const { runtime, prefix, warn } = this.context;
    const track = (encoder.track = new Track(runtime.clock, this.#changed.notify));
    try {
      await this.before;
      const pipeline = await runtime.launch(`intersrc producer-name=${prefix}/${type} sync-method=latest-keyframe
        ! decodebin ! ${ENCODINGS[type][codec]} ! intersink name=out producer-name=${prefix}/${codec} sync=false`);
      track.watch(pipeline.get('out').sinkPads[0].peer!);
      await play(pipeline, this.context, signal);
    } catch (error) {
      const failure = MediaError.from(error, 'encode', `cannot encode the ${type} to ${codec}`);
      encoder.failure = failure;
      this.#encoders.delete(codec);
      warn(failure);
      // Those who have it already would wait for it for ever.
      if (track.format) this.#ending.abort(failure);
    }
    encoder.track = undefined;
    this.#changed.notify();
  }
}
