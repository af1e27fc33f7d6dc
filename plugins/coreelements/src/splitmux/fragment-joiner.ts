import { AudioTrim, element, MediaError, MILLISECOND, MultiStreamSource, SrcPad } from '@padlink/plugin-sdk';
import type { MediaBuffer, Snap, SourceStream } from '@padlink/plugin-sdk';
import { FragmentReader } from './fragment-reader.js';
import { leadOf, survey } from './recording.js';
import type { Part, Recording } from './recording.js';

/** How long before a position sound begins, since a decoder needs the packets before. */
const LEAD_IN = 200 * MILLISECOND;

/** How far one stream has come. */
interface Cursor {
  index: number;
  /** The time of the recording from which the next file to be opened is wanted. */
  from: number;
  reader?: FragmentReader;
  /** The next packet is the first of a file, and follows on from the last of another. */
  isAtJoint?: boolean;
}

/** Sends the streams of a row of files. Each stream reads the files by itself, so that none waits for another. */
@element({
  name: 'splitmuxjoiner',
  klass: 'Source/File',
  description: 'Reads the files of a splitmuxsrc',
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes' } },
})
export class FragmentJoiner extends MultiStreamSource {
  locations: readonly string[] = [];
  #recording: Recording = { tracks: [], parts: [] };
  readonly #cursors = new Map<SourceStream, Cursor>();
  #closing: Promise<unknown> = Promise.resolve();
  /** Every stream's reader finds the same faults. */
  readonly #warnings = new Set<string>();

  protected override get duration(): number | undefined {
    return this.#recording.parts.at(-1)?.end;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    this.#recording = await survey(this.runtime, this.locations, signal, (warning) => this.postWarning(warning));
    const { tracks } = this.#recording;
    for (const { name, stream, caps, tags } of tracks)
      this.addStream({ ...stream, id: name, caps, tags: { ...stream.tags, ...tags.stream } });
    const tags = Object.entries(leadOf(tracks).tags.global ?? {}).filter(([name]) => name !== 'duration');
    const event = { type: 'tag', scope: 'global', tags: Object.fromEntries(tags) } as const;
    const forget = this.on('pad-added', (pad) => pad instanceof SrcPad && tags.length > 0 && pad.store(event));
    signal.addEventListener('abort', forget);
  }

  protected override async stop(): Promise<void> {
    for (const stream of this.#cursors.keys()) this.releaseStream(stream);
    this.#warnings.clear();
    await this.#closing;
  }

  protected override async seekTo(time: number, snap: Snap, signal: AbortSignal): Promise<number> {
    const { tracks, parts } = this.#recording;
    if (leadOf(tracks).stream.type !== 'video' || time >= (this.duration ?? 0)) return time;
    const index = this.#indexAt(time);
    const [before, next = parts.at(index + 1)?.start] = await this.#keyframesAround(parts[index], time, snap, signal);
    if (snap === 'before' || before === time) return before;
    return next !== undefined && (snap === 'after' || next - time < time - before) ? next : before;
  }

  protected override prepareStream(stream: SourceStream, position: number): void {
    this.releaseStream(stream);
    const from = position - (stream.id.startsWith('audio') ? LEAD_IN : 0);
    this.#cursors.set(stream, { index: this.#indexAt(from), from });
  }

  protected override releaseStream(stream: SourceStream): void {
    this.#closing = Promise.all([this.#closing, this.#cursors.get(stream)?.reader?.end()]).then(() => {});
    this.#cursors.delete(stream);
  }

  protected override async read(stream: SourceStream, signal: AbortSignal): Promise<MediaBuffer | undefined> {
    const { parts } = this.#recording;
    for (const cursor = this.#cursors.get(stream); cursor && cursor.index < parts.length; cursor.index++) {
      const part = parts[cursor.index];
      const reader = (cursor.reader ??= await this.#open(part, stream.id, cursor.from, signal));
      for (let packet; (packet = await reader.read(signal));) {
        const { buffer, caps } = packet;
        this.#place(buffer, cursor);
        // The file's own seek goes back to a keyframe of its pictures.
        if (stream.id.startsWith('audio') && (buffer.pts ?? Infinity) + (buffer.duration ?? Infinity) < cursor.from) {
          buffer.release();
          continue;
        }
        if (caps) stream.setCaps(caps);
        return buffer;
      }
      Object.assign(cursor, { reader: undefined, from: -Infinity, isAtJoint: true });
      await reader.end();
    }
    return undefined;
  }

  #indexAt(time: number): number {
    return Math.max(
      0,
      this.#recording.parts.findLastIndex(({ start }) => start <= time),
    );
  }

  /** The encoder ran on across each joint, so what a file gives there as priming or padding is sound. */
  #place(buffer: MediaBuffer, cursor: Cursor): void {
    const { parts } = this.#recording;
    const { offset } = parts[cursor.index];
    if (buffer.pts !== undefined) buffer.pts += offset;
    if (buffer.dts !== undefined) buffer.dts += offset;
    if (cursor.isAtJoint) buffer.discont = cursor.isAtJoint = false;
    const trim = AudioTrim.get(buffer);
    if (!trim || parts.length === 1) return;
    // A native packet would state the old trim too.
    buffer.writable();
    if (cursor.index > 0) buffer.decodeOnly = false;
    const start = cursor.index === 0 ? trim.start : 0;
    const end = cursor.index === parts.length - 1 ? trim.end : 0;
    AudioTrim.set(buffer, start + end > 0 ? { start, end } : undefined);
  }

  async #open(part: Part, name: string, from: number, signal: AbortSignal): Promise<FragmentReader> {
    const warn = ({ code, message, details }: MediaError): void => {
      if (!this.#warnings.has(message)) this.postWarning(new MediaError(code, message, { details }));
      this.#warnings.add(message);
    };
    const reader = await FragmentReader.open(this.runtime, part.location, signal, warn);
    if (reader.choose(name) && from > Math.max(0, part.start)) await reader.seek(from - part.offset);
    if (signal.aborted) await reader.end();
    signal.throwIfAborted();
    return reader;
  }

  /** A demuxer may go further back than it must, so this reads on. The later keyframe is looked for only if it is wanted. */
  async #keyframesAround(part: Part, time: number, snap: Snap, signal: AbortSignal): Promise<[number, number?]> {
    const reader = await this.#open(part, 'video_0', time, signal);
    let before = Math.min(time, part.start);
    try {
      for (let packet; (packet = await reader.read(signal));) {
        const { pts = -Infinity, dts = -Infinity, delta } = packet.buffer;
        packet.buffer.release();
        if (!delta && pts + part.offset > time) return [before, pts + part.offset];
        if (!delta) before = Math.max(before, pts + part.offset);
        if (snap === 'before' && dts + part.offset > time) break;
      }
      return [before];
    } finally {
      await reader.end();
    }
  }
}
