import { lstatSync, renameSync, rmSync } from 'node:fs';
import { element, MAX_INT, MediaError, property, SECOND, Sink, Structure, systemPath } from '@padlink/plugin-sdk';
import type { BufferInfo, MediaBuffer } from '@padlink/plugin-sdk';
import type { Channel } from '../io/channel.js';
import { identityOf, refuseInput } from '../io/inputs.js';
import { openPath } from '../io/open.js';
import { FilePattern } from './pattern.js';

const NEXT_FILE = { buffer: 0, discont: 1, 'key-frame': 2, 'max-size': 4, 'max-duration': 5 };

interface OpenFile {
  readonly channel: Channel;
  readonly index: number;
  readonly path: string;
  /** Where it is written, if it gets its name only when it is whole. */
  readonly draft: string | undefined;
  size: number;
  /** The running time of its first buffer that has one. */
  start: number | undefined;
  last: BufferInfo;
}

/** Writes a stream into numbered files. A file of one buffer appears whole, so another program may watch for it. */
@element({ name: 'multifilesink', klass: 'Sink/File', description: 'Writes a sequence of files', caps: 'ANY' })
export class MultiFileSink extends Sink {
  override sync = false;

  @property({ description: 'The pattern of the paths, as in frame%05d.png' })
  location = '%05d';

  @property({ type: 'int', min: 0, max: MAX_INT, description: 'The number of the next file' })
  index = 0;

  @property({ values: NEXT_FILE, description: 'What starts a new file' })
  nextFile: keyof typeof NEXT_FILE = 'buffer';

  @property({ type: 'int', min: 0, description: 'For max-size: the most bytes in a file of more than one buffer' })
  maxFileSize = 2 ** 31;

  @property({ type: 'int', min: -1, description: 'For max-duration: the most nanoseconds in a file; -1 for no limit' })
  maxFileDuration = -1;

  @property({ type: 'int', min: 0, description: 'For key-frame: the least nanoseconds in a file' })
  minKeyframeDistance = 10 * SECOND;

  @property({ type: 'int', min: 0, description: 'The most files to keep of those that it wrote; 0 for all' })
  maxFiles = 0;

  @property({ description: 'Post an element message named GstMultiFileSink as each file is finished' })
  postMessages = false;

  #file: OpenFile | undefined;
  #written: string[] = [];

  protected override start(): void {
    this.#written = [];
    if (new FilePattern(this.name, this.location).numbered || this.nextFile === 'buffer') return;
    const text = `the location of ${this.name} needs a number such as %05d, or each file would replace the last`;
    throw new MediaError('settings', text);
  }

  protected override get keepsBytes(): boolean {
    return this.#file?.channel.keepsBytes ?? false;
  }

  protected async render(buffer: MediaBuffer, signal: AbortSignal): Promise<void> {
    const { pts, dts, duration, offset, data } = buffer;
    const time = this.segment.toRunningTime(pts ?? dts);
    if (this.#file && this.#startsFile(buffer, time, this.#file)) this.#finishFile();
    const path = this.#file?.path ?? new FilePattern(this.name, this.location).at(this.index);
    if (!this.#file) refuseInput(this, path, identityOf(path));
    try {
      const file = (this.#file ??= await this.#open(path, signal));
      if (file.size === 0) file.channel.empty?.();
      for (const bytes of file.size === 0 ? [...this.#headersBefore(data), data] : [data]) {
        await file.channel.write(file.size, bytes, signal);
        file.size += bytes.length;
      }
      file.start = file.start ?? time;
      file.last = { pts, duration, offset };
    } catch (error) {
      const file = this.#file;
      this.#file = undefined;
      file?.channel.close();
      if (file?.draft) rmSync(systemPath(file.draft), { force: true });
      throw MediaError.from(error, 'write', `cannot write to ${path}`);
    }
    if (this.nextFile === 'buffer') this.#finishFile();
  }

  protected override finish(): void {
    this.#finishFile();
  }

  protected override stop(): void {
    this.#finishFile();
  }

  #startsFile({ discont, delta, size, duration = 0 }: MediaBuffer, time: number | undefined, file: OpenFile): boolean {
    const age = time === undefined || file.start === undefined ? undefined : time - file.start;
    return {
      buffer: true,
      discont,
      'key-frame': !delta && (this.minKeyframeDistance === 0 || (age ?? 0) >= this.minKeyframeDistance),
      'max-size': file.size + size > this.maxFileSize,
      'max-duration': this.maxFileDuration >= 0 && age !== undefined && age + duration > this.maxFileDuration,
    }[this.nextFile];
  }

  /** What a later file of a stream needs at its start to play by itself. */
  #headersBefore(data: Buffer): Buffer[] {
    const stated = this.sink.caps?.structures.at(0)?.get('streamheader');
    const headers: Buffer[] = Array.isArray(stated) ? stated.filter((part: unknown) => Buffer.isBuffer(part)) : [];
    const isWanted = this.nextFile !== 'buffer' && this.#written.length > 0;
    return isWanted && !headers[0]?.equals(data.subarray(0, headers[0].length)) ? headers : [];
  }

  async #open(path: string, signal: AbortSignal): Promise<OpenFile> {
    const isReplaceable =
      this.nextFile === 'buffer' && (lstatSync(systemPath(path), { throwIfNoEntry: false })?.isFile() ?? true);
    const draft = isReplaceable ? `${path}.${process.pid}.part` : undefined;
    const channel = await openPath(draft ?? path, 'write', signal, this);
    return { channel, index: this.index++, path, draft, size: 0, start: undefined, last: {} };
  }

  #finishFile(): void {
    if (!this.#file) return;
    const { channel, draft, path, index, last } = this.#file;
    this.#file = undefined;
    try {
      channel.close();
      if (draft) renameSync(systemPath(draft), systemPath(path));
    } catch (error) {
      if (draft) rmSync(systemPath(draft), { force: true });
      throw MediaError.from(error, 'write', `cannot write to ${path}`);
    }
    if (this.#written.at(-1) !== path) this.#written.push(path);
    while (this.maxFiles > 0 && this.#written.length > this.maxFiles)
      for (const oldest of this.#written.splice(0, 1)) rmSync(systemPath(oldest), { force: true });
    if (!this.postMessages) return;
    const structure = new Structure('GstMultiFileSink', {
      filename: path,
      index,
      timestamp: last.pts,
      'stream-time': this.segment.toStreamTime(last.pts),
      'running-time': this.segment.toRunningTime(last.pts),
      duration: last.duration,
      offset: last.offset,
    });
    this.post({ type: 'element', structure });
  }
}
