import { createRuntime, Pipeline } from 'padlink';

const padlink = await createRuntime();

/** Writes the audio and video of a URI to a file, in the formats of an encoding profile. */
export async function transcode({ uri, location, profile, signal, onProgress }) {
  const [pipeline, source, parser, encoder, sink] = await Promise.all([
    padlink.make(Pipeline),
    padlink.makeForUri(uri),
    padlink.make('parsebin'),
    padlink.make('encodebin', { profile }),
    padlink.make('filesink', { location }),
  ]);
  pipeline.add(source, parser, encoder, sink);
  source.link(parser);
  encoder.link(sink);

  // encodebin begins its file once each of its pads has a stream, so a spare one makes it wait for them all.
  const spare = encoder.requestPad('video_%u');
  parser.on('no-more-pads', () => encoder.releasePad(spare));
  parser.on('pad-added', (pad) => {
    const type = pad.stream?.type;
    if (type === 'audio' || type === 'video') pad.link(encoder.requestPad(`${type}_%u`));
  });
  await pipeline.run({ signal, onProgress });
}
