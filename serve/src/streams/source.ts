import { access } from 'node:fs/promises';
import { MediaError, Pipeline, systemPath, uriOfPath } from '@padlink/plugin-sdk';
import type { Element, Runtime } from '@padlink/plugin-sdk';

/** What to serve under a name. Give one of these. */
export interface StreamSource {
  /** The path of a file, which is played over and over. */
  readonly file?: string;
  /** Anything that padlink can read, such as a camera's `rtsp://` or `v4l2:///dev/video0`. */
  readonly uri?: string | URL;
  /** A launch line that ends in unlinked pads: raw, encoded, RTP or a container. */
  readonly launch?: string;
  /** Builds such a pipeline, each time that one is needed. */
  readonly pipeline?: () => Pipeline | Promise<Pipeline>;
  /** Whoever sends it by RTMP or WHIP. */
  readonly publisher?: true;
}

export const KINDS = ['file', 'uri', 'launch', 'pipeline', 'publisher'] as const;

/** Makes the pipeline of one run of a source. */
export type Opener = () => Pipeline | Promise<Pipeline>;

export async function pipelineOf(source: Element): Promise<Pipeline> {
  return (await source.runtime.make(Pipeline)).add(source);
}

/** Checks what can be checked without opening the source. A publisher has no opener. */
export async function openerOf(runtime: Runtime, source: StreamSource): Promise<Opener | undefined> {
  const { file, launch, pipeline } = source;
  if (KINDS.filter((kind) => source[kind]).length !== 1)
    throw new MediaError('settings', 'a stream needs one of `file`, `uri`, `launch`, `pipeline` and `publisher`');
  if (source.publisher || pipeline) return pipeline;
  if (launch) {
    await runtime.launch(launch);
    return () => runtime.launch(launch);
  }
  if (file)
    await access(systemPath(file)).catch((error: unknown) => {
      throw MediaError.from(error, 'open', `cannot open ${file}`);
    });
  const uri = file ? uriOfPath(file) : String(source.uri);
  await runtime.makeForUri(uri);
  return async () => pipelineOf(await runtime.make('urisourcebin', { uri }));
}
