import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { MediaError, SECOND, systemPath } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer, VideoInfo } from '@padlink/plugin-sdk';
import { AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL } from 'node-av/constants';
import type { CodecContext, Packet } from 'node-av/lib';
import { check } from '../native/ffmpeg.js';
import type { Options } from './row.js';
import { VideoEncoder } from './video-encoder.js';

/** The pictures that a first pass saw. */
export interface Seen {
  readonly width: number;
  readonly height: number;
  readonly count: number;
}

/** Shares out the bits for an encoder that does not do so itself. */
export interface RateControl {
  /** The options for the next picture. */
  steer(): Options;
  took(bytes: number, isKeyframe: boolean): void;
  /** The statistics of a first pass over that many seconds. */
  report?(seconds: number): string;
}

/** How an encoder makes two passes. */
export interface Multipass<Values> {
  /** Which pass the properties ask for, if any. */
  passOf(values: Values): 1 | 2 | undefined;
  /** The options that go over the row's own. */
  options(pass: 1 | 2, path: string): Options;
  /** What statistics are of, or undefined if they are not this encoder's. */
  read(statistics: string): Seen | undefined;
  /** `statistics` is undefined in the first pass. */
  rateControl?(values: Values, info: VideoInfo, statistics: string | undefined): RateControl;
}

/** One pass of one open encoder. */
interface Run {
  readonly path: string;
  readonly seen: Seen | undefined;
  readonly control: RateControl | undefined;
  count: number;
  start?: number;
  seconds: number;
}

/** Keeps the statistics of a first pass, and sees to it that a second pass gets the pictures that they are of. */
export abstract class MultipassEncoder extends VideoEncoder {
  declare protected multipassCacheFile: string;

  #run: Run | undefined;
  /** Each new start of the encoder, as at a change of size, has a file of its own: `name`, `name.1` and so on. */
  #finishedRuns = 0;

  protected override get options(): Options {
    const pass = this.#pass;
    return { ...super.options, ...(pass && this.row.multipass?.options(pass, this.#path)) };
  }

  protected override async openContext(
    prepare: (context: CodecContext) => void,
    open: (context: CodecContext) => MaybePromise<number>,
  ): Promise<CodecContext> {
    const pass = this.#pass;
    const run = (this.#run = pass && this.#begin(pass));
    try {
      const context = await super.openContext(prepare, open);
      this.#steer();
      return context;
    } catch (error) {
      if (!run?.seen || !(error instanceof MediaError) || error.code !== 'encode') throw error;
      const why =
        'cannot be used: the first pass had other settings, a file beside it is gone, or the bit rate is too low';
      throw this.#mismatch(why, error);
    }
  }

  protected override async encode(buffer: MediaBuffer, keyframe: boolean): Promise<void> {
    const known = this.context && this.#run?.seen?.count;
    if (this.#run?.count === known && known) throw this.#mismatch(`is of ${known} pictures, but more have come`);
    await super.encode(buffer, keyframe);
    const run = this.#run;
    if (!run) return;
    const { pts = 0, duration = 0 } = buffer;
    run.count++;
    run.seconds = (pts + duration - (run.start ??= pts)) / SECOND;
    this.#steer();
  }

  protected override emitPacket(packet: Packet): void {
    const alpha = this.#run?.control && packet.getSideData(AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL);
    this.#run?.control?.took(packet.size + (alpha?.length ?? 0), packet.isKeyframe);
    super.emitPacket(packet);
  }

  protected override async drain(): Promise<void> {
    await super.drain();
    const run = this.#run;
    if (!run?.count) return;
    const { seen, control, count, seconds, path } = run;
    if (seen && seen.count !== count) throw this.#mismatch(`is of ${seen.count} pictures, but only ${count} came`);
    if (control?.report) this.#write(path, control.report(seconds));
    this.#run = undefined;
    this.#finishedRuns++;
  }

  protected override flush(): void {
    super.flush();
    this.#run = undefined;
    this.#finishedRuns = 0;
  }

  get #pass(): 1 | 2 | undefined {
    return this.row.multipass?.passOf(this.values);
  }

  get #path(): string {
    return this.multipassCacheFile + (this.#finishedRuns > 0 ? `.${this.#finishedRuns}` : '');
  }

  #begin(pass: 1 | 2): Run {
    const multipass = this.row.multipass!;
    const { info } = this.negotiated;
    const path = this.#path;
    if (!this.multipassCacheFile || path.includes('\0'))
      throw new MediaError('property', `multipass-cache-file of ${this.name} must name a file`);
    // The libraries would not say why they cannot write, and would leave an earlier pass's file for this one's.
    if (pass === 1) this.#write(path, '');
    const statistics = pass === 2 ? this.#read(path) : undefined;
    const seen = statistics === undefined ? undefined : multipass.read(statistics);
    if (pass === 2 && !seen?.count) throw this.#mismatch(`is not from a finished first pass of ${this.factoryName}`);
    if (seen && (seen.width !== info.width || seen.height !== info.height))
      throw this.#mismatch(`is of ${seen.width}x${seen.height} pictures, but these are ${info.width}x${info.height}`);
    return { path, seen, control: multipass.rateControl?.(this.values, info, statistics), count: 0, seconds: 0 };
  }

  #steer(): void {
    for (const [name, value] of Object.entries(this.#run?.control?.steer() ?? {}))
      check(this.context?.setOption(name, String(value)) ?? 0, `change ${name}`);
  }

  #read(path: string): string {
    try {
      if (!statSync(systemPath(path)).isFile()) return '';
      return readFileSync(systemPath(path), 'latin1');
    } catch (cause) {
      const { code, message } = MediaError.from(cause);
      throw new MediaError(
        code,
        `${this.name} cannot read the statistics of the first pass: ${message}; run that first`,
        { cause },
      );
    }
  }

  #write(path: string, text: string): void {
    try {
      writeFileSync(systemPath(path), text);
    } catch (cause) {
      const { code, message } = MediaError.from(cause);
      throw new MediaError(code, `${this.name} cannot write the statistics of its first pass: ${message}`, { cause });
    }
  }

  #mismatch(what: string, cause?: unknown): MediaError {
    const text = `the statistics file ${this.#path} ${what}; give both passes of ${this.name} the same pictures and settings`;
    return new MediaError('settings', text, { cause });
  }
}
