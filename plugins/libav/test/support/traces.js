// What a line gives, in a form in which hardware and software can be compared.
import { createHash } from 'node:crypto';

/**
 * Runs a line that ends in raw video or packets. Gives each buffer as its format, times and digest, the features of its
 * caps, and what was posted. `seeks` are made in turn while it is paused, and with `keep` the bytes are kept too.
 */
export async function trace(runtime, line, { seeks = [], keep = false, prepare } = {}) {
  const pipeline = await runtime.launch(`${line} ! identity name=traced ! fakesink`);
  const [pad] = pipeline.get('traced').srcPads;
  const result = { pictures: [], bytes: [], features: new Set(), takeovers: [], warnings: [], decoders: [] };
  pad.addProbe({
    buffer({ pts, duration, data, meta }) {
      const { fields, features } = pad.caps.first;
      const format = [...fields].map(([name, value]) => `${name}=${String(value)}`).sort();
      const digest = createHash('md5')
        .update(data)
        .update(JSON.stringify(meta ?? {}));
      result.pictures.push(`${pts} ${duration} ${digest.digest('hex')} ${format.join()}`);
      result.features.add(features.join());
      if (keep) result.bytes.push(Buffer.from(data));
    },
  });
  pipeline.bus.syncHandler = ({ type, details, error }) => {
    if (type === 'info' && details.fallback) result.takeovers.push(details.fallback);
    if (type === 'warning') result.warnings.push(error.message);
  };
  pipeline.on('deep-element-added', ({ klass, factoryName }) => {
    if (klass.startsWith('Codec/Decoder/Video')) result.decoders.push(factoryName);
  });
  try {
    await prepare?.(pipeline);
    await pipeline.pause();
    for (const seek of seeks) await pipeline.seek(...seek);
    await pipeline.run();
  } finally {
    await pipeline.dispose();
  }
  return { ...result, features: [...result.features] };
}

/** How alike two lists of 8-bit pictures are, in decibels. */
export function psnr(ours, theirs) {
  const [a, b] = [ours, theirs].map((pictures) => Buffer.concat(pictures));
  if (a.length !== b.length || a.length === 0) return 0;
  const squares = a.reduce((sum, value, at) => sum + (value - b[at]) ** 2, 0);
  return 10 * Math.log10((255 ** 2 * a.length) / squares);
}

/** Writes a moving picture in a raw format through `rest`, and gives the start of a line that parses the file. */
export async function encoded(runtime, file, format, rest, count = 30) {
  const small = 'video/x-raw,format=I420,width=24,height=16,framerate=25/1';
  const source = `videotestsrc pattern=snow num-buffers=${count} ! ${small} ! videoconvertscale add-borders=false`;
  const line = `${source} ! video/x-raw,pixel-aspect-ratio=1/1,${format} ! ${rest} ! filesink location=${file}`;
  await (await runtime.launch(line)).run();
  return `filesrc location=${file} ! parsebin`;
}
