import { rm, writeFile } from 'node:fs/promises';
import { basename, dirname, extname, join } from 'node:path';
import type { Element } from '@padlink/core';
import { systemPath } from '@padlink/core/plugin';
import type { Written } from '../run/destination.js';
import { DraftFile } from '../run/draft-file.js';
import type { Job } from '../run/job.js';
import { refusal } from '../run/options.js';
import type { OutputOptions } from './options.js';

const USUAL_SEGMENT_SECONDS = 4;
const PLAYLIST = 'm3u8';
const MPD = 'mpd';

/** The options that only a presentation has. */
const OWN_OPTIONS = ['ladder', 'segmentDuration', 'bothManifests', 'window', 'partDuration', 'store'] as const;

/** Throws if the options ask for what only HLS and DASH have. */
export function refusePresentationOptions(options: OutputOptions): void {
  const given = OWN_OPTIONS.find((name) => (options[name] ?? false) !== false);
  if (given) throw refusal(`\`${given}\` needs an output whose name ends in .${PLAYLIST} or .${MPD}`);
}

/**
 * An output that is manifests and their segments. On disk its files wait under hidden names until all are whole. Those
 * of a recording appear one by one, so that it can be watched, and plays if the process is killed.
 */
export class Presentation {
  readonly #sizes = new Map<string, number>();
  readonly #drafts = new Map<string, DraftFile>();
  readonly #playlist: string | undefined;
  readonly #mpd: string | undefined;
  #isRecording = false;

  /** `path` is that of the manifest, which is of the kind `extension`. No file may be one of `inputs`. */
  constructor(
    private readonly job: Job,
    private readonly path: string,
    extension: string,
    private readonly options: OutputOptions,
    private readonly inputs: readonly string[],
  ) {
    const { bothManifests, partDuration, segmentDuration = USUAL_SEGMENT_SECONDS, store, ladder } = options;
    const nameFor = (kind: string): string | undefined =>
      kind === extension ? basename(path) : bothManifests ? `${basename(path, extname(path))}.${kind}` : undefined;
    this.#playlist = nameFor(PLAYLIST);
    this.#mpd = nameFor(MPD);
    for (const name of ['targetSize', 'tags'] as const)
      if (options[name] !== undefined) throw refusal(`\`${name}\` needs an output that is one file`);
    if (ladder && (options.width ?? options.height ?? options.fit) !== undefined)
      throw refusal('give either `ladder`, or `width`, `height` and `fit`');
    if (partDuration && !this.#playlist) throw refusal('`partDuration` needs HLS, as an MPD lists only whole segments');
    if (partDuration && partDuration >= segmentDuration)
      throw refusal(`\`partDuration\` must be shorter than a segment, which is ${segmentDuration} s`);
    // A manifest comes last, so one that may not be replaced is found out now.
    for (const name of [this.#playlist, this.#mpd])
      if (name && !store) this.#draftOf(join(dirname(path), name)).discard();
    job.defer(() => this.#discard());
  }

  /** Makes the sink named `factory` that writes it, in the place of any earlier one. */
  async makeSink(factory: string, isRecording: boolean): Promise<Element> {
    const { segmentDuration = USUAL_SEGMENT_SECONDS, partDuration = 0, window = 0 } = this.options;
    if (!isRecording && partDuration + window > 0)
      throw refusal(`\`${window ? 'window' : 'partDuration'}\` needs a live input, or \`finish\``);
    for (const name of [...this.#sizes.keys()]) await this.#delete(name);
    this.#isRecording = isRecording;
    return this.job.runtime.make(factory, {
      mpdRootPath: dirname(this.path),
      mpdFilename: this.#mpd ?? '',
      playlistFilename: this.#playlist,
      targetDuration: segmentDuration,
      partDuration,
      playlistType: window ? 'unspecified' : isRecording ? 'event' : 'vod',
      dynamic: window > 0,
      playlistLength: window,
      // A player may have read a playlist just before a segment left it, and then play all of that playlist.
      maxFiles: window && 2 * window + 1,
      store: {
        set: (name: string, data: Buffer) => this.#set(name, data),
        delete: (name: string) => this.#delete(name),
      },
    });
  }

  /** Hands the output over, once its sink has finished. Manifests come after the files that they list. */
  async commit(): Promise<Written> {
    this.job.throwIfStopped();
    for (const draft of this.#drafts.values()) await draft.commit();
    const size = [...this.#sizes.values()].reduce((sum, each) => sum + each, 0);
    return this.options.store ? { size } : { path: this.path, size };
  }

  #draftOf(name: string): DraftFile {
    const isOwn = this.#isRecording && this.#sizes.has(name);
    return new DraftFile(name, this.inputs, isOwn || (this.options.overwrite ?? false));
  }

  async #set(name: string, data: Buffer): Promise<void> {
    const { store } = this.options;
    if (store) await store.set(name, data);
    else {
      const file = this.#draftOf(name);
      this.#drop(name);
      this.#drafts.set(name, file);
      await writeFile(systemPath(file.draft), data, { flag: 'r+' });
      if (this.#isRecording) await file.commit().finally(() => this.#drop(name));
    }
    this.#sizes.set(name, data.length);
  }

  async #delete(name: string): Promise<void> {
    const { store } = this.options;
    if (store) await store.delete(name);
    else if (this.#isRecording) await rm(systemPath(name), { force: true });
    this.#drop(name);
    this.#sizes.delete(name);
  }

  #drop(name: string): void {
    this.#drafts.get(name)?.discard();
    this.#drafts.delete(name);
  }

  #discard(): void {
    for (const name of [...this.#drafts.keys()]) this.#drop(name);
  }
}
