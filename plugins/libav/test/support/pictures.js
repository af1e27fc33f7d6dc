import { MediaBuffer, VideoInfo } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import { Caps } from '@padlink/core';
import { runtime } from './play.js';

export const video = (format, width, height, more = 'pixel-aspect-ratio=1/1') =>
  `video/x-raw, format=${format}, width=${width}, height=${height}, framerate=25/1, ${more}`;

export const near = (got, wanted, slack) => wanted.every((value, i) => Math.abs(got[i] - value) <= slack);

/** A picture whose sample is `sample(plane, row, index in the row)`, of `bytes` bytes. */
export function picture(caps, sample, bytes = 1) {
  const info = VideoInfo.fromCaps(Caps.from(caps));
  const data = Buffer.alloc(info.size);
  info.planes.forEach(({ offset, stride, rowBytes, rows }, plane) => {
    for (let row = 0; row < rows; row++) {
      for (let at = 0; at < rowBytes; at += bytes)
        data.writeUIntLE(sample(plane, row, at / bytes), offset + row * stride + at, bytes);
    }
  });
  return { caps, buffer: new MediaBuffer(data, { pts: 0, duration: 40e6 }) };
}

/** The first byte of each row of a plane. */
export function column({ caps, buffer }, plane = 0) {
  const { offset, stride, rows } = VideoInfo.fromCaps(caps).planes[plane];
  return Array.from({ length: rows }, (_, row) => buffer.data[offset + row * stride]);
}

/** What a launch line makes of a picture, for a consumer that takes `output`. */
export async function through(t, line, { caps, buffer, events = [] }, output) {
  const harness = await Harness.create(line, { runtime, input: caps, output });
  t.teardown(() => harness.dispose());
  for (const event of events) await harness.pushEvent(event);
  await harness.push(buffer);
  const buffers = await harness.end();
  const lost = harness.messages.flatMap(({ type, error }) => (type === 'warning' ? error.details.fact : []));
  return { buffer: buffers[0], buffers, caps: harness.caps, harness, lost };
}
