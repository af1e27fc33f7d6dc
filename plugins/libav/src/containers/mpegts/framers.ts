import { SECOND } from '@padlink/plugin-sdk';
import { OPUS_RATE, opusSampleCount } from '@padlink/plugin-sdk/bitstream';
import { AudioFramer } from '../../demux/push/audio-framer.js';
import { describeAudio, type Declaration } from '../../demux/push/facts.js';
import { Framer, type FramerOutput, type Mark } from '../../demux/push/framer.js';
import { framerFor } from '../../demux/push/framers.js';

const HAS_START_TRIM = 0x10;
const HAS_END_TRIM = 0x08;
const HAS_EXTENSION = 0x04;
const SUBTITLE_PREFIX = 2;
const SUBTITLE_END = 0xff;

/** Takes the control header off each packet of Opus. */
class OpusFramer extends AudioFramer {
  /** After a loss, packets are found again only at the start of a PES packet. */
  #isLost = false;

  constructor(
    output: FramerOutput,
    private readonly head: Buffer | undefined,
  ) {
    super(output);
  }

  lose(): void {
    this.drop(this.size);
    this.isDiscont = this.#isLost = true;
  }

  protected cut(): void {
    while (this.size > 2) {
      const { bytes } = this;
      if ((this.#isLost && !this.isAtMark) || bytes[0] !== 0x7f || bytes[1] < 0xe0) {
        if (!this.#isLost) this.output.skip(bytes.length);
        return this.lose();
      }
      this.#isLost = false;
      let start = 2;
      let length = 0;
      do length += bytes[start];
      while (bytes[start++] === 0xff);
      const flags = bytes[1];
      start += (flags & HAS_START_TRIM ? 2 : 0) + (flags & HAS_END_TRIM ? 2 : 0);
      if (flags & HAS_EXTENSION) start += 1 + bytes[start];
      // A header that is not all here makes these NaN.
      if (!(start + length <= bytes.length)) return;
      const data = bytes.subarray(start, start + length);
      if (length > 0) {
        this.format ??= describeAudio('opus', data, this.head)?.format;
        this.sendAudio(data, (SECOND * opusSampleCount(data)) / OPUS_RATE);
      }
      this.drop(start + length);
    }
  }

  protected restart(): void {
    this.#isLost = false;
  }
}

/** Gives each PES packet of DVB subtitles or teletext as one frame. */
class SubtitleFramer extends Framer {
  constructor(
    output: FramerOutput,
    private readonly codec: 'dvb_subtitle' | 'dvb_teletext',
  ) {
    super(output);
    this.format = { codec };
  }

  override mark(mark: Mark): void {
    this.cut(true);
    super.mark(mark);
  }

  override endUnit(): void {
    this.cut(true);
  }

  lose(): void {
    this.isCorrupt = this.size > 0;
    this.isDiscont = true;
  }

  protected cut(isWhole: boolean): void {
    if (!isWhole || this.size === 0) return;
    const { bytes } = this;
    const { position, pts } = this.takeMark();
    const segments = bytes.subarray(SUBTITLE_PREFIX, bytes.at(-1) === SUBTITLE_END ? -1 : undefined);
    this.send(this.codec === 'dvb_subtitle' ? segments : bytes, {
      position,
      pts,
      dts: pts,
      duration: undefined,
      key: true,
    });
    this.drop(bytes.length);
  }

  protected restart(): void {
    this.isCorrupt = false;
  }
}

/** The framer for a stream of a program. */
export function transportFramer({ codec, extradata }: Declaration, output: FramerOutput): Framer {
  if (codec === 'opus') return new OpusFramer(output, extradata);
  return codec === 'dvb_subtitle' || codec === 'dvb_teletext'
    ? new SubtitleFramer(output, codec)
    : framerFor(codec, output);
}
