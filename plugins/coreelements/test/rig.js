import { setImmediate as nextTurn } from 'node:timers/promises';
import { Caps, createRuntime, Pipeline } from '@padlink/core';
import { Condition, Element, MediaBuffer, MILLISECOND, Segment } from '@padlink/plugin-sdk';
import { idle } from '../../../test/support/idle.js';

export const runtime = await createRuntime();

/** A buffer of one byte, the `index`th of a stream with ten a second. */
export const tenth = (index) =>
  new MediaBuffer(Buffer.of(index), { pts: index * 100 * MILLISECOND, duration: 100 * MILLISECOND });

/** A buffer whose memory adds to `freed` when it is released. */
export const counted = (index, freed) =>
  new MediaBuffer({ size: 1, read: () => Buffer.of(index), free: () => freed.push(index) });

/** Lets every task run until it has to wait. */
export async function settle() {
  for (let turn = 0; turn < 10; turn++) await nextTurn();
  await idle();
}

/** Whether a result is still outstanding once every task has run. */
export async function isPending(result) {
  return Promise.race([Promise.resolve(result).then(() => false), settle().then(() => true)]);
}

class Feed extends Element {
  upstreamEvents = [];
  src = this.addSrcPad('src', {
    event: (event) => this.upstreamEvents.push(event) > 0,
    queries: { latency: () => ({ live: true, min: 10, max: 20 }), caps: () => this.offers },
  });
  offers = Caps.ANY;

  begin(caps = 'test/data', stream = {}) {
    this.src.store({ type: 'stream-start', stream: { id: this.name, type: 'unknown', ...stream } });
    if (caps) this.src.store({ type: 'caps', caps: Caps.parse(caps) });
    return this.event({ type: 'segment', segment: new Segment() });
  }

  event(event) {
    return this.src.pushEvent(event);
  }

  /** Pushes these tenths in turn, and returns the last flow. */
  async push(...indexes) {
    let flow;
    for (const index of indexes) flow = await this.src.push(tenth(index));
    return flow;
  }

  async flush() {
    await this.event({ type: 'flush-start' });
    await this.event({ type: 'flush-stop', resetTime: true });
    await this.event({ type: 'segment', segment: new Segment() });
  }
}

class Drain extends Element {
  /** The byte of each buffer and the type of each event. */
  log = [];
  buffers = [];
  flow = 'ok';
  #held = false;
  #changed = new Condition();
  sink = this.addSinkPad('sink', {
    chain: async (buffer) => {
      this.buffers.push(buffer);
      this.log.push(buffer.data[0]);
      buffer.release();
      this.#changed.notify();
      while (this.#held && !this.sink.flushing) await this.#changed.wait();
      return this.sink.flushing ? 'flushing' : this.flow;
    },
    event: ({ type }) => {
      this.log.push(type);
      this.#changed.notify();
      return true;
    },
  });

  get values() {
    return this.log.filter((entry) => typeof entry === 'number');
  }

  /** While held, it keeps the next buffer as a paused sink does. */
  hold(held = true) {
    this.#held = held;
    this.#changed.notify();
    return this;
  }

  async until(entry) {
    while (!this.log.includes(entry)) await this.#changed.wait();
  }

  halt() {
    this.#changed.notify();
  }
}

/** Plays an element with any number of inputs and outputs that the test controls. */
export async function rig(t, name, properties, using = runtime) {
  const pipeline = await using.make(Pipeline);
  const element = await using.make(name, properties);
  const errors = [];
  pipeline.bus.on('error', ({ error }) => errors.push(error));
  await pipeline.add(element).play();
  t.teardown(() => pipeline.dispose());
  let count = 0;
  const start = async (end) => {
    pipeline.add(end.set({ name: `end${count++}` }));
    await end.syncStateWithParent();
    return end;
  };
  const input = async (caps, stream) => {
    const feed = await start(new Feed());
    feed.link(element);
    await feed.begin(caps, stream);
    return feed;
  };
  const output = async (srcPad) => element.link(await start(new Drain()), { srcPad });
  return { pipeline, element, errors, input, output };
}

/** The numbers from `from` up to, but without, `to`. */
export const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
