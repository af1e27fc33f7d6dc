import { pathToFileURL } from 'node:url';
import { createRuntime } from 'padlink';

export const runtime = await createRuntime();

/** Runs a launch line to its end. */
export async function launch(line) {
  await (await runtime.launch(line)).run();
}

/** Runs a line, and gives the buffers that come out of it, each with its `caps`. */
export async function collect(line) {
  const pipeline = await runtime.launch(`${line} ! appsink name=collector max-buffers=0 sync=false`);
  const samples = [];
  const read = async () => {
    for await (const sample of pipeline.get('collector')) samples.push(sample);
  };
  await Promise.all([pipeline.run(), read()]);
  return samples;
}

/** The pictures of a file, in RGB. */
export function picturesOf(path) {
  return collect(`filesrc location="${path}" ! decodebin ! videoconvert ! video/x-raw, format=RGB`);
}

/** The sound of a file, as floats of one channel. */
export async function soundOf(path) {
  const blocks = await collect(
    `filesrc location="${path}" ! decodebin ! audioconvert ! audio/x-raw, format=F32LE, channels=1, layout=interleaved`,
  );
  return new Float32Array(Uint8Array.from(Buffer.concat(blocks.map(({ data }) => data))).buffer);
}

/** The packets of a file's first stream of a media type, joined. */
export async function packetsOf(path, type) {
  return Buffer.concat((await collect(`filesrc location="${path}" ! parsebin ! ${type}`)).map(({ data }) => data));
}

/** What `discover` says of a file, with the media types of its streams. */
export async function factsOf(path) {
  const info = await runtime.discover(pathToFileURL(path).href);
  return { ...info, types: info.streams.map(({ caps }) => caps.first.name).sort() };
}
