import {
  after,
  all,
  AudioInfo,
  combineFlows,
  Element,
  element,
  MediaBuffer,
  MediaError,
  property,
  rawAudioCaps,
  speakerMask,
} from '@padlink/plugin-sdk';
import type { Caps, DownstreamEvent, FlowResult, MaybePromise, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { FrameAligner } from '../samples/frame-aligner.js';
import { speakersOf } from '../samples/mixer.js';
import { copySamples } from './copy-samples.js';

const AUDIO = rawAudioCaps(undefined, true);

/** The format of the samples, whatever their channels. */
const samplesOf = (caps: Caps): Caps => caps.without('channels', 'channel-mask', 'layout', 'ambisonics');

/** Gives each channel a pad. All get their part of a buffer before it waits for any, so that their sinks can preroll. */
@element({
  name: 'deinterleave',
  klass: 'Filter/Converter/Audio',
  description: 'Splits audio into a mono stream for each channel',
  sink: AUDIO,
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes', caps: rawAudioCaps().with({ channels: 1 }) } },
})
export class Deinterleave extends Element {
  @property({
    readAtStart: true,
    description: "Keep each channel's speaker in its caps, for interleave to put it back",
  })
  keepPositions = false;

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
    queries: {
      caps: () => this.srcPads.reduce((caps, pad) => caps.intersect(samplesOf(pad.peerCaps(pad.template.caps))), AUDIO),
      'accept-caps': ({ caps }) => caps.isSubsetOf(AUDIO),
    },
  });
  readonly #aligner = new FrameAligner();
  #info: AudioInfo | undefined;

  protected override stop(): void {
    this.#info = undefined;
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'caps') return this.#configure(AudioInfo.fromCaps(event.caps));
    if (event.type === 'flush-stop') this.#aligner.clear();
    if (event.type === 'eos' && !this.#info)
      throw new MediaError('empty', `${this.name} got no audio, so it has no pads`);
    const sent = this.srcPads.map((pad) => pad.pushEvent(this.#ownOf(pad, event)));
    return after(all(sent), (handled) => handled.length === 0 || handled.includes(true));
  }

  /** Each channel is a stream of its own. */
  #ownOf<Event extends DownstreamEvent>(pad: SrcPad, event: Event): Event {
    if (event.type !== 'stream-start') return event;
    return { ...event, stream: { ...event.stream, id: `${event.stream.id}/${pad.name}`, caps: undefined } };
  }

  #configure(info: AudioInfo): boolean {
    this.runtime.limits.enforce('channels', info.channels);
    this.#info = info;
    this.#aligner.clear();
    const speakers = this.keepPositions && info.channelMask !== 0n && info.channels > 1 ? speakersOf(info) : [];
    const capsOf = (channel: number): Caps => {
      const channelMask = channel < speakers.length ? speakerMask([speakers[channel]]) : undefined;
      return new AudioInfo({ format: info.format, rate: info.rate, channels: 1, channelMask }).toCaps();
    };
    const had = [...this.srcPads];
    had.slice(0, info.channels).forEach((pad, channel) => pad.store({ type: 'caps', caps: capsOf(channel) }));
    for (let channel = had.length; channel < info.channels; channel++) this.#addPad(channel, capsOf(channel));
    if (had.length < info.channels) this.emit('no-more-pads');
    return true;
  }

  #addPad(channel: number, caps: Caps): void {
    const queries = { caps: (): Caps => added?.caps ?? caps };
    let added: SrcPad | undefined;
    this.addSrcPad(`src_${channel}`, { queries }, (pad) => {
      added = pad;
      for (const event of this.#sink.stickyEvents) if (event.type !== 'caps') pad.store(this.#ownOf(pad, event));
      pad.store({ type: 'caps', caps });
    });
  }

  #chain(buffer: MediaBuffer): FlowResult {
    const info = this.#info;
    if (!info) {
      buffer.release();
      throw new MediaError(
        'negotiation',
        `${this.name} got data of no known format; put decodebin or a parser before it`,
      );
    }
    const { planar, bytesPerSample, bytesPerFrame } = info;
    const bytes = this.#aligner.align(buffer, info);
    const size = bytes.length / info.channels;
    const parts = Array.from({ length: size > 0 ? info.channels : 0 }, (_, channel) => {
      const part = Buffer.allocUnsafe(size);
      if (planar) bytes.copy(part, 0, channel * size);
      else copySamples(bytes.subarray(channel * bytesPerSample), bytesPerFrame, part, bytesPerSample, bytesPerSample);
      return new MediaBuffer(part, buffer);
    });
    const { pts, duration } = buffer;
    buffer.release();
    if (size === 0) return 'ok';
    const flows = this.srcPads.map((pad, channel): FlowResult => {
      if (channel < parts.length) return pad.push(parts[channel]);
      // The pad of a channel that has gone stays, since a later format may have that again.
      return after(pts !== undefined && pad.pushEvent({ type: 'gap', pts, duration }), () =>
        pad.peer ? 'ok' : 'not-linked',
      );
    });
    return after(all(flows), combineFlows);
  }
}
