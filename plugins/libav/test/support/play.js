import { createRuntime, Pipeline } from '@padlink/core';
import { ByteSource, element, findType, Sink } from '@padlink/plugin-sdk';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const usual = await createRuntime({ cache: false });
export { usual as runtime };

/** The bytes of a file in test/fixtures. */
export const fixture = (name) => readFileSync(join(import.meta.dirname, '../fixtures', name));

/** The caps that typefinding gives for these bytes, if any. */
export async function typeOf(bytes) {
  const peek = (offset, length) => bytes.subarray(offset, offset + length);
  return (await findType(usual, { size: bytes.length, peek }))?.caps;
}

/** Bytes that behave as a local `file`, a `remote` one, a `pipe`, or a pipe that has `stalled` after them. */
const Memory = element({ name: 'memory', klass: 'Source', description: 'Bytes of a test', caps: 'ANY' })(
  class extends ByteSource {
    get seekable() {
      return this.mode === 'file' || this.mode === 'remote';
    }

    get immediate() {
      return this.mode === 'file';
    }

    get length() {
      return this.seekable ? this.bytes.length : undefined;
    }

    read(offset, size, signal) {
      const bytes = this.bytes.subarray(offset, offset + (this.seekable ? size : 1000));
      if (bytes.length > 0 || this.mode !== 'stalled') return this.immediate ? bytes : Promise.resolve(bytes);
      this.onStall();
      return new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
    }
  },
);

const Collector = element({ name: 'collector', klass: 'Sink', description: 'Keeps what it gets', caps: 'ANY' })(
  class extends Sink {
    sync = false;
    buffers = [];
    formats = [];

    acceptedCaps() {
      return this.accepts ?? this.sink.template.caps;
    }

    configure(caps) {
      this.formats.push(caps);
    }

    render(buffer) {
      const { pts, duration, delta, data } = buffer;
      this.buffers.push({ pts, duration, delta, data });
    }
  },
);

/** Builds `bytes ! line ! collector`, where `line` is element names joined by ` ! `. */
export async function build(bytes, line, { mode = 'file', accepts, onStall, runtime = usual } = {}) {
  const source = Object.assign(await runtime.make(Memory), { bytes, mode, onStall });
  const sink = Object.assign(await runtime.make(Collector), { accepts });
  const chain = [source, ...(await Promise.all(line.split(' ! ').map((name) => runtime.make(name)))), sink];
  const pipeline = await runtime.make(Pipeline);
  const messages = [];
  pipeline.bus.syncHandler = (message) => void messages.push(message);
  pipeline.add(...chain);
  chain.reduce((upstream, next) => upstream.link(next));
  return { pipeline, first: chain[1], sink, messages };
}

/** Plays to the end, after an optional `seek: [time, options]`. A failure is returned as `error`. */
export async function play(bytes, line, options = {}) {
  const { pipeline, first, sink, messages } = await build(bytes, line, options);
  const streams = [];
  first.on('no-more-pads', () => streams.push(...first.srcPads.map((pad) => ({ ...pad.stream, pad: pad.name }))));
  let duration, error;
  try {
    await pipeline.pause();
    duration = pipeline.duration;
    if (options.seek) await pipeline.seek(...options.seek);
    await pipeline.run();
  } catch (thrown) {
    error = thrown;
    await pipeline.dispose();
  }
  const ofType = (type) => messages.filter((message) => message.type === type);
  const { buffers, formats } = sink;
  return {
    buffers,
    formats,
    bytes: Buffer.concat(buffers.map(({ data }) => data)),
    streams,
    duration,
    error,
    warnings: ofType('warning').map((message) => message.error.message),
    chapters: ofType('toc').flatMap((message) => message.entries),
    tags: Object.assign({}, ...ofType('tag').map((message) => message.tags)),
  };
}
