import { formatTime, MediaError, MILLISECOND } from '@padlink/plugin-sdk';
import { AVERROR_PATCHWELCOME } from 'node-av/constants';
import type { Header, OpenRequest, Sample, Stop } from '../container/types.js';
import { asBuffer, describeCode } from '../native/library.js';
import type { FormatRow } from './table.js';

/** Stated durations are a little off in sound files too, through rounding and priming. */
const DURATION_SLACK = 100 * MILLISECOND;

function needsSeeking({ title }: FormatRow): MediaError {
  const advice = title.startsWith('MP4') ? ', or write it with its index first (faststart)' : '';
  return new MediaError(
    'unsupported',
    `this ${title} file cannot be read from a source that cannot seek; save it to a file first${advice}`,
  );
}

/** Says why the library could not open an input, or found nothing in it. */
export function openingError(row: FormatRow, request: OpenRequest, { code, starvedAt }: Stop): MediaError {
  const { title } = row;
  if (code === AVERROR_PATCHWELCOME) return new MediaError('unsupported', `this variant of ${title} is not supported`);
  if (starvedAt !== undefined) {
    const text = `the file is truncated or is not ${title}: it ends after ${starvedAt} bytes, with no complete header or index`;
    return new MediaError('truncated', text);
  }
  const reason =
    code === undefined ? 'it holds no audio, video or subtitles' : `its header cannot be read (${describeCode(code)})`;
  const otherwise = request.seekable ? '' : ', or needs a source that can seek';
  return new MediaError('corrupt', `the file is corrupt or is not ${title}${otherwise}: ${reason}`);
}

/** Follows the packets of a file, to tell at its end whether some were lost. To the library, any end looks whole. */
export class Diagnosis {
  #packets = 0;
  #damaged = 0;
  #reached = 0;
  #lastWasShort = false;

  constructor(
    private readonly row: FormatRow,
    private readonly request: OpenRequest,
    private readonly header: Header,
  ) {}

  /** Notes a packet that was read. */
  note({ pts, dts, duration = 0, corrupt }: Sample): void {
    this.#packets++;
    this.#reached = Math.max(this.#reached, (pts ?? dts ?? 0) + duration);
    this.#lastWasShort = corrupt;
    if (corrupt) this.#damaged++;
  }

  /** Notes that the packets before `time` were passed over on purpose. */
  noteSeek(time: number): void {
    this.#packets++;
    this.#reached = Math.max(this.#reached, time);
    this.#lastWasShort = false;
  }

  /** The error, if the file did not end where it should. */
  errorAt(stop: Stop): MediaError | undefined {
    const { row, request, header } = this;
    const { code, starvedAt } = stop;
    const place = `${formatTime(this.#reached)}${header.duration ? ` of ${formatTime(header.duration)}` : ''}`;
    if (this.#packets === 0 && code !== undefined && !request.seekable) return needsSeeking(row);
    if (this.#isCutOff(stop))
      return new MediaError('truncated', `the file is truncated: its ${row.title} data ends at ${place}`);
    if (this.#packets === 0)
      return new MediaError(
        starvedAt === undefined ? 'corrupt' : 'truncated',
        `the file is truncated or corrupt: no ${row.title} data follows its header`,
      );
    if (code === undefined || starvedAt !== undefined || !this.#isEarly(true)) return undefined;
    return new MediaError(
      'corrupt',
      `the file is corrupt: its ${row.title} data cannot be read past ${place} (${describeCode(code)})`,
    );
  }

  /** The warning, if damage was passed over. */
  warningAt({ skipped }: Stop): MediaError | undefined {
    const count = skipped + this.#damaged;
    return count > 0
      ? new MediaError(
          'corrupt',
          `the ${this.row.title} data is damaged in ${count === 1 ? 'one place' : `${count} places`}`,
        )
      : undefined;
  }

  #isEarly(whenUnknown: boolean): boolean {
    const { duration } = this.header;
    return duration === undefined ? whenUnknown : this.#reached < duration - DURATION_SLACK;
  }

  #isCutOff({ code, starvedAt }: Stop): boolean {
    const { cutOff } = this.row;
    const size = this.request.size ?? starvedAt;
    if (typeof cutOff === 'function')
      return size !== undefined && size < (cutOff(asBuffer(this.header.firstBytes)) ?? 0);
    if (cutOff === undefined || starvedAt === undefined) return false;
    if (cutOff === 'duration') return this.#isEarly(false);
    return this.#lastWasShort || (this.#isEarly(false) && (code !== undefined || this.request.seekable));
  }
}
