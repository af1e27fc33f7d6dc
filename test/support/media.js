// Decodes media as an application would, for tests that compare what comes out.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { element, Sink } from '@padlink/plugin-sdk';

/** The folder of our own small media files. */
export const FIXTURES = join(import.meta.dirname, '../../plugins/libav/test/fixtures');

/** The bytes of one of them, or of several joined by `+`. */
export const fixture = (names) => Buffer.concat(names.split('+').map((name) => readFileSync(join(FIXTURES, name))));

const Digest = element({ name: 'digest', klass: 'Sink', description: 'Sums up its input', caps: 'ANY' })(
  class extends Sink {
    sync = false;
    async = false;
    hash = createHash('md5');
    size = 0;

    render({ data }) {
      this.hash.update(data);
      this.size += data.length;
    }
  },
);

/** Plays `source ! decodebin`, and gives a line for each stream, the warnings' codes, and any error. */
export async function decode(runtime, source) {
  const pipeline = await runtime.launch(`${source} ! decodebin name=decoder`);
  const spare = await Promise.all(Array.from({ length: 6 }, () => runtime.make(Digest)));
  const [sinks, warnings] = [[], []];
  pipeline.bus.on('warning', ({ error }) => warnings.push(error.code));
  pipeline.get('decoder').on('pad-added', (pad) => {
    const sink = spare.pop();
    sinks.push([pad.stream.type, sink]);
    pipeline.add(sink);
    pad.link(sink.sinkPads[0]);
    void sink.syncStateWithParent();
  });
  const error = await pipeline.run().then(
    () => undefined,
    (thrown) => thrown,
  );
  await pipeline.dispose();
  const streams = sinks.map(([type, { size, hash }]) => `${type} ${size} ${hash.digest('hex')}`).sort();
  return { streams, warnings, error };
}
