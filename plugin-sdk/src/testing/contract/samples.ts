import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { Element, Segment, SrcPad } from '@padlink/core';
import type { MediaBuffer, Runtime } from '@padlink/core';
import { findType } from '@padlink/core/plugin';
import type { Chunk, Feed } from './feeds.js';

const MOST_PACKETS = 200;
/** An odd size, so that pieces end in the middle of whatever the file is made of. */
const PIECE = 1021;

/** Keeps the first packets of one stream. */
class Recorder extends Element {
  readonly chunks: Chunk[] = [];
  full = false;

  constructor(onEnd: () => void) {
    super();
    const end = (): 'eos' => ((this.full = true), onEnd(), 'eos');
    this.addSinkPad('sink', {
      chain: (buffer) => (this.#keep(buffer) < MOST_PACKETS ? 'ok' : end()),
      event: ({ type }) => type !== 'eos' || end() === 'eos',
    });
  }

  #keep(buffer: MediaBuffer): number {
    const chunk = { ...buffer, bytes: Buffer.from(buffer.data) };
    buffer.release();
    return this.chunks.push(chunk);
  }
}

/** The file itself, as a demuxer or parser is given it, if its format is known. */
export async function fileFeed(runtime: Runtime, path: string): Promise<Feed | undefined> {
  const bytes = readFileSync(path);
  const found = await findType(runtime, { size: bytes.length, peek: (at, length) => bytes.subarray(at, at + length) });
  const piece = Math.max(PIECE, Math.ceil(bytes.length / MOST_PACKETS) | 1);
  const chunks = Array.from({ length: Math.ceil(bytes.length / piece) }, (_, index) => ({
    bytes: bytes.subarray(index * piece, (index + 1) * piece),
    offset: index * piece,
  }));
  return found && { caps: found.caps, segment: new Segment({ format: 'bytes' }), chunks, sample: basename(path) };
}

/** The streams inside a file, as decoders and muxers are given them. A file that fails gives what came before that. */
export async function streamFeeds(runtime: Runtime, path: string): Promise<Feed[]> {
  const pipeline = await runtime.launch(['filesrc', `location=${path}`, '!', 'parsebin', 'name=parser']);
  const recorders: Recorder[] = [];
  await new Promise<void>((resolve) => {
    pipeline.bus.on('error', () => resolve());
    pipeline.get('parser').on('pad-added', (pad) => {
      const recorder = new Recorder(() => recorders.every(({ full }) => full) && resolve());
      recorder.name = `recorder${recorders.push(recorder)}`;
      pipeline.add(recorder);
      if (!(pad instanceof SrcPad)) return;
      const started = recorder.setState('paused');
      pad.addProbe({ event: () => started.then(() => undefined) });
      pad.link(recorder.sinkPads[0]);
    });
    pipeline.setState('paused').catch(() => resolve());
  });
  const feeds = recorders.flatMap(({ chunks, sinkPads: [{ caps, segment }] }) =>
    caps && segment && chunks.length > 0 ? { caps, segment, chunks, sample: basename(path) } : [],
  );
  await pipeline.dispose();
  return feeds;
}
