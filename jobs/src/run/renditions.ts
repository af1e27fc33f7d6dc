import type { Pipeline, Stream } from '@padlink/core';
import { klassMatcher } from '@padlink/core/plugin';

const isAdaptive = klassMatcher('Demuxer & Adaptive');

/** A player takes one stream of each kind, and a job all that can be read. Further pictures are the same in another codec. */
function worthFetching(listed: readonly Stream[]): Stream[] {
  const pictures = listed.filter(({ type }) => type === 'video' || type === 'unknown');
  const main = pictures.find(({ preferred }) => preferred) ?? pictures.at(0);
  return listed.filter((stream) =>
    stream.type === 'text' ? stream.caps?.first.name === 'text/x-raw' : stream.type === 'audio' || stream === main,
  );
}

/** Has the demuxer of an adaptive stream fetch the renditions that are wanted, each at its best. */
export function chooseRenditions(pipeline: Pipeline, wants: (stream: Stream) => boolean): void {
  pipeline.on('deep-element-added', (element) => {
    if (!isAdaptive(element.klass) || !element.propertySpecs.some(({ name }) => name === 'timeshift')) return;
    element.set({ policy: 'highest', timeshift: false }).on('streams-listed', (streams) => {
      // What a stream of unknown type holds shows only once it is read.
      const chosen = worthFetching(streams).filter((stream) => stream.type === 'unknown' || wants(stream));
      void element.sendEvent({ type: 'select-streams', ids: chosen.map(({ id }) => id) });
    });
  });
}
