import { formatTime, MediaError, MILLISECOND } from '@padlink/plugin-sdk';
import { AVERROR_PATCHWELCOME } from 'node-av/constants';
import type { OpenRequest, Sample, Stop } from '../container/types.js';
import { asBuffer, detailsOf } from '../native/library.js';
import type { FormatRow } from './formats/index.js';

/** Stated durations are a little off in sound files too, through rounding and priming. */
const DURATION_SLACK = 100 * MILLISECOND;
/** Damage in the middle also makes a stream come out short, but seldom by more than this share. */
const SHARE_LOST_TO_DAMAGE = 0.1;
/** No container states its size in fewer bytes. */
const SHORTEST_HEADER = 12;

function isShorterThanStated(
  { statedSize }: FormatRow,
  request: OpenRequest,
  { starvedAt, firstBytes }: Stop,
): boolean {
  const size = request.size ?? starvedAt;
  if (size === undefined || firstBytes.length < SHORTEST_HEADER) return false;
  return size < (statedSize?.(asBuffer(firstBytes)) ?? 0);
}

/** Says why the library could not open an input. */
export function openingError(row: FormatRow, request: OpenRequest, stop: Stop): MediaError {
  const { title } = row;
  const { code = 0, starvedAt } = stop;
  const ending = `it ends after ${request.size ?? starvedAt} bytes, with no complete header or index`;
  if (code === AVERROR_PATCHWELCOME) return new MediaError('unsupported', `this variant of ${title} is not supported`);
  if (starvedAt !== undefined || isShorterThanStated(row, request, stop))
    return new MediaError('truncated', `the file is truncated or is not ${title}: ${ending}`);
  const otherwise = request.seekable ? '' : ', or needs a source that can seek';
  return new MediaError(
    'corrupt',
    `the file is corrupt or is not ${title}${otherwise}: its header cannot be read`,
    detailsOf(code),
  );
}

/** Follows the packets of a file, to tell at its end whether some were lost. To the library, any end looks whole. */
export class Diagnosis {
  #hadData = false;
  #damaged = 0;
  #reached = 0;
  #lastWasShort = false;

  constructor(
    private readonly row: FormatRow,
    private readonly request: OpenRequest,
    private readonly duration: number | undefined,
  ) {}

  /** Notes a packet that was read. */
  note({ pts, dts, duration = 0, corrupt }: Sample): void {
    this.#hadData = true;
    this.#reached = Math.max(this.#reached, (pts ?? dts ?? this.#reached) + duration);
    this.#lastWasShort = corrupt;
    if (corrupt) this.#damaged++;
  }

  /** Notes that the packets before `time` were passed over on purpose. */
  noteSeek(time: number): void {
    this.#hadData = true;
    this.#reached = Math.max(this.#reached, time);
    this.#lastWasShort = false;
  }

  /** The error, if the file did not end where it should. */
  errorAt(stop: Stop): MediaError | undefined {
    const { title } = this.row;
    const { code, starvedAt } = stop;
    if (!this.#hadData && code !== undefined && !this.request.seekable && this.row.indexed) {
      return new MediaError(
        'unsupported',
        `this ${title} file has its index last, so it cannot be read from a source that cannot seek; save it to a file first`,
      );
    }
    if (code === AVERROR_PATCHWELCOME)
      return new MediaError(
        'unsupported',
        `the ${title} data changes at ${this.#place} in a way that is not supported`,
      );
    if (this.#isCutOff(stop))
      return new MediaError('truncated', `the file is truncated: its ${title} data ends at ${this.#place}`);
    if (!this.#hadData)
      return new MediaError('corrupt', `the file is truncated or corrupt: it holds no ${title} data that can be read`);
    if (code === undefined || starvedAt !== undefined || (this.duration !== undefined && !this.#fallsShort()))
      return undefined;
    return new MediaError(
      'corrupt',
      `the file is corrupt: its ${title} data cannot be read past ${this.#place}`,
      detailsOf(code),
    );
  }

  /** The warning, if damage was passed over. */
  warningAt({ skipped }: Stop): MediaError | undefined {
    const { title, cutOff } = this.row;
    if (cutOff === 'duration' && this.#fallsShort())
      return new MediaError('corrupt', `the file is damaged or truncated: its ${title} data ends at ${this.#place}`);
    // Readers of fixed blocks mark a short last one as damaged even in a whole file.
    return skipped + this.#damaged > Number(this.#lastWasShort)
      ? new MediaError('corrupt', `some of the ${title} data is damaged`)
      : undefined;
  }

  get #place(): string {
    return formatTime(this.#reached) + (this.duration === undefined ? '' : ` of ${formatTime(this.duration)}`);
  }

  #fallsShort(share = 0): boolean {
    const { duration = 0 } = this;
    return this.#reached < duration - Math.max(DURATION_SLACK, share * duration);
  }

  #isCutOff(stop: Stop): boolean {
    const { row, request } = this;
    if (row.cutOff === 'size') return isShorterThanStated(row, request, stop);
    if (row.cutOff === undefined || stop.starvedAt === undefined) return false;
    if (row.cutOff === 'duration') return this.#fallsShort(SHARE_LOST_TO_DAMAGE);
    // A pipe is always read to its end, so there only an error shows that more was due.
    return this.#lastWasShort || (this.#fallsShort() && (stop.code !== undefined || request.seekable));
  }
}
