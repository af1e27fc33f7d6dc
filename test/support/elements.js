// Small elements for tests of the core and the SDK, and a runtime that knows only them.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Caps, createRuntime, MediaBuffer, Pipeline, SECOND } from '@padlink/core';
import { element, Sink, Source, Transform } from '@padlink/plugin-sdk';
import { TestClock } from '@padlink/plugin-sdk/testing';

export const TICK = SECOND / 10;
/** What a sink adds to the latency of a live stream, unless its `processing-deadline` is set. */
export const DEADLINE = SECOND / 50;

/** Sends one byte, its number, every tenth of a second. */
export const Ticks = element({
  name: 'ticks',
  klass: 'Source',
  description: 'Counts',
  caps: 'test/ticks, size=[ 1, 100 ]',
  properties: {
    count: { type: 'int', min: 0, description: 'How many' },
    isLive: { description: 'Live' },
    label: { description: 'Any text' },
    mood: { values: ['calm', 'wild'], description: 'An enum' },
    helper: { type: 'element', description: 'An element' },
  },
})(
  class extends Source {
    count = 5;
    isLive = false;
    label = '';
    mood = 'calm';
    helper;
    next = 0;

    get live() {
      return this.isLive;
    }
    get length() {
      return this.count * TICK;
    }
    start() {
      this.next = 0;
    }
    seekTo(time) {
      this.next = Math.floor(time / TICK);
    }
    create() {
      if (this.next < this.count)
        return new MediaBuffer(Buffer.of(this.next), { pts: this.next++ * TICK, duration: TICK });
    }
  },
);

/** Keeps the first byte of each buffer that it renders, and each format. */
export const Collect = element({ name: 'collect', klass: 'Sink', description: 'Collects', caps: 'ANY' })(
  class extends Sink {
    seen = [];
    formats = [];

    configure(caps) {
      this.formats.push(String(caps));
    }
    render(buffer) {
      this.seen.push(buffer.data[0]);
    }
  },
);

/** Lets through the formats of its `caps`, and calls `each` on every buffer. */
export const Filter = element({
  name: 'capsfilter',
  klass: 'Generic',
  description: 'Filters',
  caps: 'ANY',
  properties: { caps: { description: 'What may pass' } },
})(
  class extends Transform {
    caps = Caps.ANY;
    each = (buffer) => buffer;

    propertyChanged() {
      this.renegotiate();
    }
    transformCaps(caps) {
      return this.caps.intersect(caps);
    }
    transform(buffer) {
      return this.each(buffer);
    }
  },
);

export async function bareRuntime(options) {
  const runtime = await createRuntime({ application: false, cache: false, env: {}, ...options });
  runtime.registry.register(Ticks, Collect, Filter);
  return runtime;
}

/** Launches a line on a test clock, records its messages, and stops it when the test ends. */
export async function launch(t, line, runtime) {
  runtime ??= await bareRuntime();
  const pipeline = line ? await runtime.launch(line) : await runtime.make(Pipeline);
  const clock = new TestClock(7 * SECOND);
  const messages = [];
  pipeline.useClock(clock).bus.syncHandler = (message) => void messages.push(message);
  t.teardown(() => pipeline.dispose());
  const next = (...types) => pipeline.bus.pop({ types });
  const posted = (type) => messages.filter((message) => message.type === type);
  return { runtime, pipeline, clock, next, posted };
}

/** Moves the clock from wait to wait until `promise` settles. */
export async function crankUntil(clock, promise) {
  let done = false;
  const result = promise.finally(() => (done = true));
  while (!done) {
    await Promise.race([result, clock.nextWait()]);
    // Tasks that have yielded get their turn first, so that the clock cannot run away from them.
    await nextTurn();
    if (!done && clock.pending.length > 0) await clock.crank();
  }
  return result;
}
