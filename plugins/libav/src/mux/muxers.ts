import { MAX_INT, MILLISECOND, property, SECOND, Spool, type BufferInfo } from '@padlink/plugin-sdk';
import type { Chunk } from './byte-output.js';
import { withIndexFirst } from '../containers/mp4/faststart.js';
import { LibavMuxer, type MuxSettings } from './libav-muxer.js';

const STREAMABLE = { description: 'Never go back in the output, so it gets no duration and no index' };
/** Where the clock of a transport stream starts, so that what is decoded before zero has a time. */
const TRANSPORT_START = 3600 * SECOND;
const TRANSPORT_CLOCK = 90000;
const PACKET_SIZE = 188;
const NULL_PACKET = Buffer.alloc(PACKET_SIZE, 0xff).fill(Buffer.of(0x47, 0x1f, 0xff, 0x10), 0, 4);
const NOTHING: Chunk = { position: 0, bytes: Buffer.alloc(0) };

/** MP4 and QuickTime. */
export abstract class QuickTimeMuxer extends LibavMuxer {
  @property({ description: 'Put the index first. The media waits in a temporary file until the end' })
  faststart = false;

  @property({ type: 'int', min: 0, max: 2_000_000, description: 'Write fragments of at most this many milliseconds' })
  fragmentDuration = 0;

  @property({ description: 'With fragment-duration, leave out the index of fragments at the end' })
  streamable = false;

  #spool: Spool | undefined;

  protected settings(seekable: boolean): MuxSettings {
    // Edit lists count in the movie's ticks, and coarse ones would not end the audio at its last sample.
    const options = { movie_timescale: 48000 };
    if (this.fragmentDuration > 0) {
      const movflags = `empty_moov+delay_moov+default_base_moof+frag_keyframe${this.streamable ? '+skip_trailer' : ''}`;
      const fragment = this.fragmentDuration * MILLISECOND;
      return { seekable: false, fragment, options: { ...options, movflags, frag_duration: fragment / 1000 } };
    }
    const need = { why: 'with faststart the media waits for its index', alternative: 'turn faststart off' };
    if (this.faststart) this.#spool ??= new Spool(this.runtime.limits, need);
    else if (!seekable) throw this.cannotSeek('set fragment-duration=1000 to stream it, or faststart=true');
    return { seekable: true, options };
  }

  protected override deliver(chunk: Chunk, info?: BufferInfo): void {
    if (this.#spool) this.#spool.write(chunk.position, chunk.bytes);
    else super.deliver(chunk, info);
  }

  protected override async finished(): Promise<void> {
    for (const chunk of this.#spool ? withIndexFirst(this.#spool) : []) {
      super.deliver(chunk);
      if ((await this.sendOutput()) !== 'ok') break;
    }
  }

  protected override flush(): void {
    super.flush();
    this.#spool?.close();
    this.#spool = undefined;
  }
}

/** Matroska and WebM. */
export abstract class MatroskaMuxer extends LibavMuxer {
  @property(STREAMABLE) streamable = false;

  @property({ description: 'Start the times at zero, wherever in running time the earliest stream starts' })
  offsetToZero = false;

  protected settings(seekable: boolean): MuxSettings {
    // A cluster is written whole, so its length is what a killed recording loses.
    const options = { cluster_time_limit: 1000, default_mode: 'infer_no_subs' };
    return { options, seekable: seekable && !this.streamable, origin: this.offsetToZero ? undefined : 0 };
  }
}

/** Ogg. */
export abstract class OggMuxer extends LibavMuxer {
  @property({ type: 'int', min: 1000, description: 'The most nanoseconds of a stream to gather in one page' })
  maxPageDelay = SECOND / 2;

  protected settings(): MuxSettings {
    return { options: { page_duration: Math.round(this.maxPageDelay / 1000) }, seekable: false };
  }
}

/** MPEG transport streams. */
export abstract class TransportMuxer extends LibavMuxer {
  @property({ type: 'int', min: 1, max: MAX_INT, description: 'Ticks of 90 kHz between tables of programs' })
  patInterval = 9000;

  @property({
    type: 'int',
    min: -1,
    max: 1 << 16,
    description: 'The packets in each buffer, such as 7 for UDP; 0 or -1 for any number',
  })
  alignment = -1;

  /** What is left over from the buffers of `alignment` packets. */
  #rest: Chunk = NOTHING;

  protected override deliver(chunk: Chunk, info?: BufferInfo): void {
    const size = this.alignment * PACKET_SIZE;
    if (size <= 0 && this.#rest.bytes.length === 0) return super.deliver(chunk, info);
    const position = chunk.position - this.#rest.bytes.length;
    const bytes = Buffer.concat([this.#rest.bytes, chunk.bytes]);
    let at = 0;
    for (const step = size > 0 ? size : bytes.length; at + step <= bytes.length; at += step)
      super.deliver(
        { position: position + at, bytes: bytes.subarray(at, at + step) },
        { ...info, delta: at > 0 || info?.delta },
      );
    this.#rest = { position: position + at, bytes: bytes.subarray(at) };
  }

  protected override finished(): void {
    const { position, bytes } = this.#rest;
    if (bytes.length === 0) return;
    const filling = Buffer.alloc(Math.max(0, this.alignment * PACKET_SIZE - bytes.length), NULL_PACKET);
    this.deliver({ position: position + bytes.length, bytes: filling }, { delta: true });
  }

  protected settings(): MuxSettings {
    this.#rest = NOTHING;
    const options = { max_delay: 250_000, mpegts_copyts: 1, pat_period: `${this.patInterval / TRANSPORT_CLOCK}` };
    return { options, seekable: false, origin: -TRANSPORT_START };
  }
}

/** Flash Video. */
export abstract class FlvMuxer extends LibavMuxer {
  @property(STREAMABLE) streamable = false;

  protected settings(seekable: boolean): MuxSettings {
    return seekable && !this.streamable ? {} : { seekable: false, options: { flvflags: 'no_duration_filesize' } };
  }
}

/** AVI. */
export abstract class AviMuxer extends LibavMuxer {
  protected settings(seekable: boolean): MuxSettings {
    if (!seekable) throw this.cannotSeek('write to a file, or use matroskamux or mpegtsmux');
    return {};
  }
}
