import { MediaBuffer } from '@padlink/core';

/** The buffers that come out of a line. */
export async function runLine(runtime, line) {
  const pipeline = await runtime.launch(`${line} ! identity name=out ! fakesink`);
  const buffers = [];
  const probe = (buffer) => void buffers.push(new MediaBuffer(Buffer.from(buffer.data), buffer));
  pipeline.get('out').srcPads[0].addProbe({ buffer: probe });
  await pipeline.run();
  return buffers;
}
