import { closeSync, openSync, writeFileSync } from 'node:fs';
import { MediaError } from '../support/errors.js';

/** Chrome's viewer holds the whole file as one string, and fails on much more than this. */
const LARGEST = 200 << 20;
const BATCH = 1 << 16;

/** A file in the array form of Chrome's trace event format. Viewers also take one that a crash left without its end. */
export class TraceFile {
  readonly #path: string;
  readonly #onProblem: (problem: MediaError) => void;
  #descriptor: number | undefined;
  #unwritten = '[\n';
  #separator = '';
  #size = 0;

  /** `onProblem` is told why the file has ended early. */
  constructor(path: string, onProblem: (problem: MediaError) => void) {
    this.#path = path;
    this.#onProblem = onProblem;
    try {
      this.#descriptor = openSync(path, 'w');
    } catch (error) {
      throw MediaError.from(error, 'open', `cannot write the trace ${path}`);
    }
  }

  add(event: object): void {
    if (this.#descriptor === undefined) return;
    this.#unwritten += this.#separator + JSON.stringify(event);
    this.#separator = ',\n';
    if (this.#unwritten.length >= BATCH) this.#write();
    if (this.#size < LARGEST) return;
    this.close();
    this.#onProblem(new MediaError('write', `the trace ${this.#path} ends here, at its limit of ${LARGEST >> 20} MiB`));
  }

  close(): void {
    this.#unwritten += '\n]\n';
    this.#write();
    this.#release();
  }

  #write(): void {
    const text = this.#unwritten;
    this.#unwritten = '';
    this.#size += text.length;
    try {
      if (this.#descriptor !== undefined) writeFileSync(this.#descriptor, text);
    } catch (error) {
      this.#release();
      this.#onProblem(MediaError.from(error, 'write', `the trace ${this.#path} is cut short`));
    }
  }

  #release(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }
}
