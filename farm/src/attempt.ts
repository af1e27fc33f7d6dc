import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { MediaError, type Runtime } from '@padlink/core';
import { convert, type ConvertOptions } from '@padlink/jobs';
import { faultOf, folderOf, type Finished, type Order, type TaskProgress } from './protocol.js';
import { onPictureEncoder, type Pictures } from './split/pictures.js';

/** Takes hold of the pictures of a conversion. `stop` ends that early, with a value. */
export type Tap<T> = (pictures: Pictures, stop: (value: T) => void) => void;

/** The options for a conversion of the pictures alone, which encodes them as the whole one does. */
export const PICTURES_ONLY: ConvertOptions = {
  audio: false,
  subtitles: false,
  loudness: undefined,
  reencode: true,
  onProgress: undefined,
};

/** One worker's try at one task. Its files have names of their own, since one that was given up for dead may still write. */
export class Attempt {
  readonly progress: TaskProgress = { share: 0 };

  constructor(
    readonly order: Order,
    private readonly runtime: Runtime | undefined,
    private readonly signal: AbortSignal,
  ) {}

  pathOf(file: string): string {
    return join(folderOf(this.order), file);
  }

  /** Runs `convert` for the order, into its folder. `changes` come before its options. */
  async write<T = never>(changes: ConvertOptions = {}, tap?: Tap<T>): Promise<Finished | T> {
    const { order, runtime } = this;
    const file = randomUUID();
    const stopper = new AbortController();
    let stopped: { value: T } | undefined;
    const stop = (value: T): void => {
      stopped ??= { value };
      stopper.abort();
    };
    const abort = (): void => stopper.abort();
    this.signal.throwIfAborted();
    this.signal.addEventListener('abort', abort);
    try {
      const { outputs, warnings, pipeline } = await convert(order.input, this.pathOf(file), {
        ...order.options,
        runtime,
        signal: stopper.signal,
        onProgress: ({ fraction = 0, duration }) => Object.assign(this.progress, { share: fraction, duration }),
        onPipeline: tap && ((pipeline) => onPictureEncoder(pipeline, (pictures) => tap(pictures, stop))),
        ...changes,
      });
      return stopped?.value ?? { file, contents: outputs[0], warnings: warnings.map(faultOf), pipeline };
    } catch (error) {
      if (stopped) return stopped.value;
      if (error instanceof MediaError) error.message = error.message.replaceAll(this.pathOf(file), order.output);
      throw error;
    } finally {
      this.signal.removeEventListener('abort', abort);
    }
  }
}
