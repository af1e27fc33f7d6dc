// Has ffmpeg make small files, and reads them as an application would.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createRuntime, Pipeline } from '@padlink/core';
import { AudioInfo, ByteSource, element, Sink } from '@padlink/plugin-sdk';

export const runtime = await createRuntime();
export const folder = mkdtempSync(join(tmpdir(), 'padlink-reading-'));
process.on('exit', () => rmSync(folder, { recursive: true }));

/** The bytes of the file that ffmpeg writes for a line, whose last word is the file's name. */
export function ffmpeg(line) {
  const words = line.trim().split(/\s+/);
  execFileSync('ffmpeg', ['-nostdin', '-v', 'error', '-y', ...words], { cwd: folder });
  return readFileSync(join(folder, words.at(-1)));
}

const Memory = element({ name: 'memory', klass: 'Source', description: 'Bytes of a test', caps: 'ANY' })(
  class extends ByteSource {
    get seekable() {
      return !this.isPipe;
    }

    get immediate() {
      return !this.isPipe;
    }

    get length() {
      return this.isPipe ? undefined : this.bytes.length;
    }

    read(offset, size) {
      return this.bytes.subarray(offset, offset + size);
    }
  },
);

const Collector = element({ name: 'collector', klass: 'Sink', description: 'Keeps what it gets', caps: 'ANY' })(
  class extends Sink {
    sync = false;
    buffers = [];

    configure(caps) {
      this.audio = caps.first.name === 'audio/x-raw' ? AudioInfo.fromCaps(caps) : undefined;
    }

    render({ pts, dts, duration, data }) {
      const hash = createHash('md5').update(data).digest('hex');
      this.buffers.push({ pts, dts, duration, hash, data: Buffer.from(data) });
    }
  },
);

/**
 * Plays the streams of the given `types`, decoded unless `parses`, after an optional `seek: [time, options]`. It gives
 * a collector for each type, the `duration`, the `warnings` and any `error`.
 */
export async function read(bytes, types, { seek, isPipe = false, parses = false } = {}) {
  const source = Object.assign(await runtime.make(Memory), { bytes, isPipe });
  const [bin, pipeline] = await Promise.all(
    [parses ? 'parsebin' : 'decodebin', Pipeline].map((each) => runtime.make(each)),
  );
  const result = { warnings: [] };
  const entries = {};
  pipeline.add(source, bin);
  source.link(bin);
  for (const type of types) {
    const queue = (entries[type] = await runtime.make('queue'));
    Object.assign(queue, { maxSizeTime: 0, maxSizeBuffers: 0 });
    pipeline.add(queue, (result[type] = await runtime.make(Collector)));
    queue.link(result[type]);
  }
  bin.on('pad-added', (pad) => {
    const [sink] = entries[pad.stream.type]?.sinkPads ?? [];
    if (sink && !sink.peer) pad.link(sink);
  });
  pipeline.bus.on('warning', ({ error }) => result.warnings.push(error));
  try {
    await pipeline.pause();
    result.duration = pipeline.duration;
    if (seek) await pipeline.seek(...seek);
    await pipeline.run();
  } catch (error) {
    result.error = error;
  }
  await pipeline.dispose();
  return result;
}
