import { Condition } from '../support/maybe-promise.js';
import { timerDelay } from '../time/units.js';
import type { Message, MessageOf, MessageType } from './messages.js';
import { guarded } from '../support/callbacks.js';

/** How many unread messages are kept. Beyond that the oldest go, errors and EOS last. */
const CAPACITY = 1024;

/** A `segment-done` asks for an answer until one of these comes. */
const SEGMENT_NEWS = new Set<MessageType>(['segment-done', 'segment-start', 'reset-time', 'eos']);

/** Which message to wait for, and for how long. */
export interface PopOptions<T extends MessageType> {
  /** Messages of other types are discarded on the way. */
  readonly types?: readonly T[];
  /** In nanoseconds. */
  readonly timeout?: number;
  /** Makes the wait reject with its reason. */
  readonly signal?: AbortSignal;
}

/** Carries a pipeline's messages to the application. Listeners see every message, whether or not it is also popped. */
export class Bus implements AsyncIterable<Message> {
  /** Sees each message inside the call that posts it, and may drop it. Keep it short. */
  syncHandler: ((message: Message) => 'drop' | undefined | void) | undefined;
  #queue: Message[] = [];
  #flushing = false;
  readonly #listeners = new Set<(message: Message) => unknown>();
  /** How many of the listeners are for `segment-done`, and the one that came while there was none. */
  #segmentListeners = 0;
  #unanswered: Message | undefined;
  readonly #changed = new Condition();
  readonly #onError: (thrown: unknown, message: Message) => void;

  /** @internal `onError` gets what a listener throws or rejects with. */
  constructor(onError: (thrown: unknown, message: Message) => void) {
    this.#onError = onError;
  }

  /** While set, the bus is empty and takes no messages. A pipeline sets it on reaching NULL. */
  get flushing(): boolean {
    return this.#flushing;
  }

  set flushing(flushing: boolean) {
    this.#flushing = flushing;
    if (flushing) this.#queue = [];
    this.#changed.notify();
  }

  /** Adds a message. Elements use `element.post`. */
  post(message: Message): void {
    const failed = (thrown: unknown): void => this.#onError(thrown, message);
    if (this.#flushing || guarded(() => this.syncHandler?.(message), failed) === 'drop') return;
    if (this.#queue.length === CAPACITY) {
      const expendable = this.#queue.findIndex(({ type }) => type !== 'error' && type !== 'eos');
      this.#queue.splice(Math.max(0, expendable), 1);
    }
    if (SEGMENT_NEWS.has(message.type))
      this.#unanswered = message.type === 'segment-done' && this.#segmentListeners === 0 ? message : undefined;
    this.#queue.push(message);
    this.#changed.notify();
    for (const listener of this.#listeners) this.#tell(listener, message);
  }

  /**
   * Calls `listener`, outside the streaming code, for each message of a type, until the returned function is called. What
   * it throws or rejects with fails the pipeline. A short segment may be done before its seek resolves, so the first
   * listener for `segment-done` also gets one that is still unread and unanswered.
   */
  on<T extends MessageType>(type: T, listener: (message: MessageOf<T>) => unknown): () => void;
  /** Calls `listener` for every message. */
  on(type: 'message', listener: (message: Message) => unknown): () => void;
  on(type: MessageType | 'message', listener: (message: Message) => unknown): () => void {
    const filtered = (message: Message): unknown => (type === 'message' || type === message.type) && listener(message);
    this.#listeners.add(filtered);
    if (type !== 'segment-done') return () => void this.#listeners.delete(filtered);
    this.#segmentListeners++;
    if (this.#unanswered && this.#queue.includes(this.#unanswered)) this.#tell(filtered, this.#unanswered);
    this.#unanswered = undefined;
    return () => void (this.#segmentListeners -= Number(this.#listeners.delete(filtered)));
  }

  /** The oldest unread message, which stays on the bus. */
  peek(): Message | undefined {
    return this.#queue[0];
  }

  /** Takes the next message. Resolves with `undefined` at the timeout, or when the bus is flushed meanwhile. */
  async pop<T extends MessageType>({ types, timeout, signal }: PopOptions<T> = {}): Promise<MessageOf<T> | undefined> {
    let expired = timeout === 0;
    const wake = (): void => this.#changed.notify();
    const expire = (): void => {
      expired = true;
      wake();
    };
    const timer = timeout ? setTimeout(expire, timerDelay(timeout)) : undefined;
    signal?.addEventListener('abort', wake);
    try {
      for (;;) {
        signal?.throwIfAborted();
        for (let message; (message = this.#queue.shift());) {
          if (!types || types.includes(message.type as T)) return message as MessageOf<T>;
        }
        if (expired) return undefined;
        await this.#changed.wait();
        if (this.#flushing) return undefined;
      }
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', wake);
    }
  }

  /** Yields messages until the bus is flushed. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Message, void> {
    for (let message; (message = await this.pop());) {
      yield message;
      if (this.#flushing) return;
    }
  }

  #tell(listener: (message: Message) => unknown, message: Message): void {
    const failed = (thrown: unknown): void => this.#onError(thrown, message);
    queueMicrotask(() => this.#listeners.has(listener) && guarded(() => listener(message), failed));
  }
}
