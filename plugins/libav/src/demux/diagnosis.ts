import { formatTime, MediaError, MILLISECOND } from '@padlink/plugin-sdk';
import { AVERROR_PATCHWELCOME } from 'node-av/constants';
import { containerQuirks } from '../containers/quirks.js';
import { asBuffer, detailsOf } from '../native/ffmpeg.js';
import { Damage } from './damage.js';
import type { FormatRow } from './formats/index.js';
import type { Hole } from './reader/holes.js';
import type { OpenRequest, Sample, Stop } from './reader/types.js';

/** Stated durations are a little off in sound files too, through rounding and priming. */
const DURATION_SLACK = 100 * MILLISECOND;
/** A duration that counts samples is off by no more than rounding. */
const EXACT_SLACK = MILLISECOND;
/** The parts of a joined file overlap by their padding. */
const JOINED_SLACK = 500 * MILLISECOND;
/** A stated duration may be wrong, and a file may end in other data, but hardly both by more than this share. */
const SHARE_LOST = 0.1;
/** No container states its size in fewer bytes. */
const SHORTEST_HEADER = 12;
/** Rounding leaves less than this between two packets. */
const SHORTEST_PAUSE = 20 * MILLISECOND;
/** The place of a packet is remembered this often, and so many of them, to tell the time of a hole that shows late. */
const MARKS = { interval: 100 * MILLISECOND, count: 256 };

function isShorterThanStated(
  { statedSize }: FormatRow,
  request: OpenRequest,
  { starvedAt, firstBytes, start }: Stop,
): boolean {
  const size = request.size ?? starvedAt;
  if (size === undefined || firstBytes.length < SHORTEST_HEADER) return false;
  return size - start < (statedSize?.(asBuffer(firstBytes)) ?? 0);
}

/** Says why FFmpeg could not open an input. */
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

/** Says that bytes which are no media were passed over. */
export function junkWarning({ title }: FormatRow, bytes: number, place: 'before' | 'after'): MediaError {
  return new MediaError(
    'corrupt',
    `skipped ${bytes} byte${bytes === 1 ? '' : 's'} of other data ${place} the ${title} data`,
    { details: { fact: undefined, skippedBytes: bytes } },
  );
}

/** Follows the packets of a file, to tell whether some were lost. To FFmpeg, any end looks whole. */
export class Diagnosis {
  #hadData = false;
  #damaged = 0;
  #reached = 0;
  #lastWasShort = false;
  #lastPacketSize = 0;
  #isJoined = false;
  readonly #damage: Damage;
  #hadHoles = false;
  #marks: { readonly position: number; readonly time: number }[] = [];
  /** The longest time without a packet, which is where bytes are missing if that leaves no other trace. */
  #longestPause = { start: 0, stop: 0, position: undefined as number | undefined };

  constructor(
    private readonly row: FormatRow,
    private readonly request: OpenRequest,
    public duration: number | undefined,
    private readonly warn: (warning: MediaError) => void,
  ) {
    this.#damage = new Damage(row.title, warn);
  }

  /** Notes a packet that was read. */
  note(sample: Sample): void {
    const { pts, dts, duration = 0, corrupt, size, spliced, newPart, holes, position } = sample;
    if (holes) this.#noteHoles(holes);
    this.#notePlace(dts ?? pts, position);
    this.#damage.note(sample);
    this.#hadData = true;
    this.#lastPacketSize = size;
    this.#reached = Math.max(this.#reached, (pts ?? dts ?? this.#reached) + duration);
    this.#lastWasShort = corrupt;
    if (corrupt) this.#damaged++;
    this.#isJoined ||= spliced === true || newPart !== undefined;
    // A boundary that was not foreseen makes the stated duration that of the first part.
    if (this.#isJoined && this.#reached > (this.duration ?? Infinity) + JOINED_SLACK) this.duration = undefined;
  }

  /** Notes that the packets before `time` were passed over on purpose. */
  noteSeek(time: number): void {
    this.#hadData = true;
    this.#reached = Math.max(this.#reached, time);
    this.#damage.report();
    this.#damage.reached = time;
    this.#marks = [];
    this.#lastWasShort = false;
  }

  /** The error, if nothing could be played. */
  errorAt(stop: Stop): MediaError | undefined {
    const { title, indexLast } = this.row;
    if (this.#hadData) return undefined;
    if (stop.code !== undefined && !this.request.seekable && indexLast) {
      return new MediaError(
        'unsupported',
        `this ${title} file has its index last, so it cannot be read from a source that cannot seek; save it to a file first`,
      );
    }
    const text = `the file is truncated or corrupt: it holds no ${title} data that can be read`;
    return this.#lossAt(stop) ?? new MediaError('corrupt', text);
  }

  /** Warns of all that was lost or passed over and has not been told. */
  warnAt(stop: Stop): void {
    // A hole that reaches to the end is part of any loss there.
    if (stop.holes && !this.#lossAt(stop)) this.#noteHoles(stop.holes);
    this.#damage.report();
    const warning = this.#warningAt(stop);
    if (warning) this.warn(warning);
  }

  #noteHoles(holes: readonly Hole[]): void {
    this.#hadHoles = true;
    for (const hole of holes) {
      const later = this.#marks.findIndex(({ position }) => position > hole.position);
      this.#damage.add(hole, later < 0 ? undefined : this.#marks[Math.max(0, later - 1)].time);
    }
  }

  #notePlace(time: number | undefined, position: number | undefined): void {
    if (time === undefined) return;
    const marks = this.#marks;
    const { reached } = this.#damage;
    if (time - reached > this.#longestPause.stop - this.#longestPause.start)
      this.#longestPause = { start: reached, stop: time, position };
    if (position === undefined || time < (marks.at(-1)?.time ?? -Infinity) + MARKS.interval) return;
    if (marks.push({ position, time }) > 2 * MARKS.count) this.#marks = marks.slice(MARKS.count);
  }

  /** Whether the bytes that a file lacks are missing from its middle, as it plays to its end. */
  #lacksMiddle(stop: Stop): boolean {
    const { start, stop: end } = this.#longestPause;
    if (this.#lastWasShort || stop.isCutShort || !isShorterThanStated(this.row, this.request, stop)) return false;
    const playsToEnd = this.duration !== undefined && !this.#fallsShort();
    // Where times are counted, a hole makes the rest earlier. A file that is cut off too hardly ends with a whole packet.
    return this.#hadHoles ? playsToEnd || !stop.isUnfinished : playsToEnd && end - start > SHORTEST_PAUSE;
  }

  #warningAt(stop: Stop): MediaError | undefined {
    const { title } = this.row;
    if (this.#lacksMiddle(stop)) {
      const { start, stop: end } = this.#longestPause;
      const text = `some of the ${title} data is missing, probably between ${formatTime(start)} and ${formatTime(end)}`;
      return this.#hadHoles ? undefined : new MediaError('corrupt', text, { details: this.#longestPause });
    }
    const loss = this.#lossAt(stop);
    if (loss || stop.junk > 0) return loss ?? junkWarning(this.row, stop.junk, 'after');
    // Packet counters jump where MPEG streams were joined, which FFmpeg takes for damage and their inspectors do not.
    if (this.#hadHoles || containerQuirks(this.request.formats[0]).hasSystemClock) return undefined;
    // Readers of fixed blocks mark a short last one as damaged even in a whole file.
    return stop.skipped + this.#damaged > Number(this.#lastWasShort)
      ? new MediaError('corrupt', `some of the ${title} data is damaged`)
      : undefined;
  }

  /** What is wrong, if the file did not end where it should. */
  #lossAt(stop: Stop): MediaError | undefined {
    const { title } = this.row;
    const { code, starvedAt } = stop;
    const details = { start: this.#reached, stop: this.duration, position: stop.lastPacketAt };
    if (code === AVERROR_PATCHWELCOME)
      return new MediaError(
        'unsupported',
        `the ${title} data changes at ${this.#place} in a way that is not supported`,
        { details: { ...details, fact: 'data' } },
      );
    if (stop.isCutShort || this.#isCutOff(stop))
      return new MediaError('truncated', `the file is truncated: its ${title} data ends at ${this.#place}`, {
        details,
      });
    const gaveUp = code !== undefined && starvedAt === undefined && (this.duration === undefined || this.#fallsShort());
    if (!gaveUp && !this.#restIsLost(stop)) return undefined;
    return new MediaError('corrupt', `the file is corrupt: its ${title} data cannot be read past ${this.#place}`, {
      details: { ...details, ...(code !== undefined && detailsOf(code).details) },
    });
  }

  get #place(): string {
    return formatTime(this.#reached) + (this.#fallsShort() ? ` of ${formatTime(this.duration)}` : '');
  }

  #fallsShort(slack = DURATION_SLACK): boolean {
    return this.#reached < (this.duration ?? 0) - slack;
  }

  /** FFmpeg skips what it cannot read in silence, such as the zeros at the end of an unfinished download. */
  #restIsLost(stop: Stop): boolean {
    if (stop.lastBytes && this.row.endsWhole?.(asBuffer(stop.lastBytes))) return false;
    const slack = DURATION_SLACK + SHARE_LOST * (this.duration ?? 0);
    return !this.row.single && (this.#shareUnread(stop) ?? 0) > SHARE_LOST && this.#fallsShort(slack);
  }

  /** How much of the file comes after its last packet. */
  #shareUnread({ starvedAt, lastPacketAt }: Stop): number | undefined {
    const size = starvedAt ?? this.request.size;
    if (size === undefined || lastPacketAt === undefined) return undefined;
    return (size - lastPacketAt - this.#lastPacketSize) / size;
  }

  #endsEarly({ firstBytes, lastBytes, start, starvedAt }: Stop): boolean {
    const lastPacketSize = this.#lastPacketSize;
    if (!lastBytes || starvedAt === undefined || lastPacketSize === 0) return false;
    const size = starvedAt - start;
    const ending = { firstBytes: asBuffer(firstBytes), lastBytes: asBuffer(lastBytes), size, lastPacketSize };
    return this.row.endsEarly?.(ending) ?? false;
  }

  #isCutOff(stop: Stop): boolean {
    const { row, request } = this;
    if (row.cutOff === 'structure') return stop.isUnfinished ?? false;
    if (row.cutOff === undefined) return isShorterThanStated(row, request, stop) || this.#endsEarly(stop);
    if (stop.starvedAt === undefined) return false;
    // An excerpt that was copied frame by frame keeps the length of its original, but ends with a whole frame.
    if (row.cutOff === 'duration')
      return this.#lastWasShort || (this.#fallsShort(EXACT_SLACK) && this.#shareUnread(stop) !== 0);
    // A pipe is always read to its end, so there only an error shows that more was due.
    return this.#lastWasShort || (this.#fallsShort() && (stop.code !== undefined || request.seekable));
  }
}
