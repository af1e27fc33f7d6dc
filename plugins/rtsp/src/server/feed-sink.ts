import { element, MediaError } from '@padlink/plugin-sdk';
import type { PacketSink } from '@padlink/plugin-sdk/rtp';
import { INPUT_PADS, SendingBin } from '@padlink/plugin-sdk/rtp';
import { Feed } from './feed.js';

/** A sink whose inputs make a feed. It is no element of the registry. */
@element({ name: 'rtspfeedsink', klass: 'Sink/Network', description: 'Feeds RTSP clients', pads: INPUT_PADS })
export class FeedSink extends SendingBin {
  /** Whether packets wait for the clock. */
  sync = true;
  #feed = new Feed(this);

  /** @internal Resolves when the formats of all tracks are known. */
  async _ready(signal: AbortSignal): Promise<Feed> {
    const tracks = await this.tracks(signal);
    if (tracks.length === 0) throw new MediaError('empty', 'there is no audio or video to serve');
    this.#feed.offer(tracks);
    return this.#feed;
  }

  protected override trackAdded(sink: PacketSink): void {
    sink.sync = this.sync;
    this.#feed.attach(sink);
  }

  protected override stop(): Promise<void> {
    const feed = this.#feed;
    this.#feed = new Feed(this);
    feed.rest();
    return super.stop();
  }
}
