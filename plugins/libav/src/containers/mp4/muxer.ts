import { MILLISECOND, property, Spool, type BufferInfo } from '@padlink/plugin-sdk';
import type { Chunk } from '../../mux/byte-output.js';
import { SETUP_APART, WITH_SUBTITLES, type MuxFormat } from '../../mux/formats.js';
import { LibavMuxer, type MuxSettings } from '../../mux/libav-muxer.js';
import { withIndexFirst } from './faststart.js';
import { CutFragments } from './cut-fragments.js';
import { HiddenEnds } from './hidden-ends.js';
import { LateStreams } from './late-streams.js';
import { MP4_USER_DATA, QUICKTIME_USER_DATA } from './annotator.js';

/** What an MP4 file holds. */
export const MP4: MuxFormat = {
  title: 'MP4',
  format: 'mp4',
  src: 'video/quicktime, variant=iso',
  pads: WITH_SUBTITLES,
  video: 'h264 hevc av1 vp9 vvc mpeg4 mpeg2video mpeg1video mjpeg png',
  audio: 'aac mp3 mp2 opus ac3 eac3 flac alac dts',
  subtitle: 'text mov_text',
  limits: { vvc: 'stream-format={vvc1,vvi1}' },
  stores: SETUP_APART,
  codecTags: { hevc: 'hvc1' },
  pictureTags: { UYVY: '2vuy', RGB: 'raw ' },
  text: 'mov_text',
  annotator: MP4_USER_DATA,
};

/** What a QuickTime file holds. */
export const QUICKTIME: MuxFormat = {
  ...MP4,
  title: 'QuickTime',
  format: 'mov',
  src: 'video/quicktime, variant=apple',
  video: 'h264 hevc prores mpeg4 mpeg2video mpeg1video mjpeg png h263 dvvideo dnxhd svq1 svq3 cinepak',
  audio: 'aac mp3 mp2 ac3 eac3 alac amr_nb amr_wb pcm_alaw pcm_mulaw adpcm_ima_qt',
  pictures: ['UYVY', 'RGB'],
  samples: ['S16LE', 'S16BE', 'S24LE', 'S24BE', 'S32LE', 'S32BE', 'F32LE', 'F32BE', 'S8', 'U8'],
  annotator: QUICKTIME_USER_DATA,
};

/** MP4 and QuickTime. */
export abstract class QuickTimeMuxer extends LibavMuxer {
  @property({ description: 'Put the index first. The media waits in a temporary file until the end' })
  faststart = false;

  @property({ type: 'int', min: 0, max: 2_000_000, description: 'Write fragments of at most this many milliseconds' })
  fragmentDuration = 0;

  @property({ description: 'With fragment-duration, leave out the index of fragments at the end' })
  streamable = false;

  #spool: Spool | undefined;

  protected settings(seekable: boolean, _isLive: boolean, isCut: boolean): MuxSettings {
    // Edit lists count in the movie's ticks, and coarse ones would not end the audio at its last sample.
    const options = { movie_timescale: 48000 };
    if (isCut)
      return {
        options: { ...options, movflags: 'empty_moov+delay_moov+default_base_moof+frag_custom+skip_trailer' },
        seekable: false,
        // Each stream of a presentation has a file of its own, and all count from one zero.
        origin: 0,
        isFragmented: true,
        repair: (file) => new CutFragments(file),
      };
    if (this.fragmentDuration > 0) {
      const movflags = `empty_moov+delay_moov+default_base_moof+frag_keyframe${this.streamable ? '+skip_trailer' : ''}`;
      const fragment = this.fragmentDuration * MILLISECOND;
      return {
        options: { ...options, movflags, frag_duration: fragment / 1000 },
        seekable: false,
        // A fragment is cut by the first frame that does not fit.
        holds: { time: fragment, frames: 1 },
        isFragmented: true,
        repair: (file) => new LateStreams(file, fragment),
      };
    }
    const need = { why: 'with faststart the media waits for its index', alternative: 'turn faststart off' };
    if (this.faststart) this.#spool ??= new Spool(this.runtime.limits, need);
    else if (!seekable) throw this.cannotSeek('set fragment-duration=1000 to stream it, or faststart=true');
    return { seekable: true, options, repair: (file) => new HiddenEnds(file, options.movie_timescale) };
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
