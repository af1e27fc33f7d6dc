import { Pipeline } from '@padlink/core';
import { Element, element, MediaBuffer, Segment } from '@padlink/plugin-sdk';
import { runtime } from './play.js';

/** Both ends of a demuxer: a pad that the test pushes through, and a pad for each stream that keeps what it gets. */
const Ends = element({
  name: 'ends',
  klass: 'Generic',
  description: 'The two ends of a test',
  pads: {
    src: { direction: 'src', presence: 'always', caps: 'ANY' },
    'sink_%u': { direction: 'sink', presence: 'sometimes', caps: 'ANY' },
  },
})(
  class extends Element {
    src = this.addSrcPad('src', {
      across: () => [],
      event: (event) => this.onEvent?.(event) ?? false,
      range: (offset, size) =>
        offset < this.file.length ? new MediaBuffer(this.file.subarray(offset, offset + size)) : 'eos',
      queries: { latency: () => ({ live: this.isLive, min: 0, max: Infinity }) },
    });

    listen(options) {
      return this.addSinkPad('sink_%u', { across: () => [], ...options });
    }
  },
);

/**
 * Runs one demuxer or parser. `streams` lists its pads, each with its `buffers`, `formats`, `tags`, and the `items`
 * (buffers and events) in their order. With `file` it pulls from those bytes; otherwise the test pushes.
 */
export async function rig(subject, { isLive = false, segment, caps, file, onEvent } = {}) {
  const [input, output, demuxer, pipeline] = await Promise.all(
    [Ends, Ends, subject, Pipeline].map((each) => runtime.make(each)),
  );
  const streams = [];
  const messages = [];
  let wake;
  const listen = (pad) => {
    const stream = { pad, buffers: [], formats: [], items: [], tags: {}, ended: false };
    const chain = (buffer) => {
      const copy = new MediaBuffer(buffer.data, buffer);
      buffer.release();
      stream.buffers.push(copy);
      stream.items.push(copy);
      wake?.();
      return 'ok';
    };
    const event = (item) => {
      if (item.type === 'stream-start') stream.id = item.stream.id.split('/').at(-1);
      if (item.type === 'caps') stream.formats.push(item.caps);
      if (item.type === 'tag') Object.assign(stream.tags, item.tags);
      stream.ended = item.type === 'eos';
      stream.items.push(item);
      wake?.();
      return true;
    };
    streams.push(stream);
    pad.link(output.listen({ chain, event }));
  };
  const posted = (type) => messages.filter((message) => message.type === type);
  const until = async (isReached) => {
    while (!isReached() && posted('error').length === 0) await new Promise((resolve) => (wake = resolve));
  };
  Object.assign(input, { isLive, file, onEvent });
  pipeline.bus.syncHandler = (message) => {
    messages.push(message);
    wake?.();
  };
  pipeline.add(input, demuxer, output);
  input.src.link(demuxer.sinkPads[0]);
  demuxer.srcPads.forEach(listen);
  demuxer.on('pad-added', listen);
  await pipeline.setState('playing');
  input.src.store({ type: 'stream-start', stream: { id: 'input', type: 'unknown' } });
  if (caps) input.src.store({ type: 'caps', caps });
  await input.src.pushEvent({
    type: 'segment',
    segment: segment ?? new Segment({ format: isLive ? 'time' : 'bytes' }),
  });
  if (file) input.src.offerPull({ size: file.length, immediate: true });
  return {
    demuxer,
    streams,
    posted,
    until,
    event: (event) => input.src.pushEvent(event),

    /** Pushes bytes in pieces of `size`. `info` goes with the first. */
    async push(bytes, info, size = 1316) {
      for (let at = 0; at < bytes.length; at += size)
        await input.src.push(new MediaBuffer(bytes.subarray(at, at + size), at === 0 ? info : undefined));
    },

    /** Ends the input, and gives what came out. */
    async end() {
      if (!file) await input.src.pushEvent({ type: 'eos' });
      await until(() => streams.length > 0 && streams.every(({ ended }) => ended));
      const duration = demuxer.query({ type: 'duration', format: 'time' });
      await pipeline.dispose();
      const warnings = posted('warning').map(({ error }) => error);
      return { streams, warnings, duration, error: posted('error').at(0)?.error };
    },
  };
}

/** What a demuxer makes of bytes that arrive in pieces of `size`. */
export async function pushed(subject, bytes, size) {
  const run = await rig(subject);
  await run.push(bytes, undefined, size);
  return run.end();
}

/** What a demuxer makes of the same bytes as a file, which FFmpeg reads. */
export async function pulled(subject, bytes) {
  return (await rig(subject, { file: bytes })).end();
}
