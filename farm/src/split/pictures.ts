import { createHash } from 'node:crypto';
import type { Element, MediaBuffer, Pipeline, SrcPad } from '@padlink/core';
import type { Mark } from '../protocol.js';

function isVideo(element: Element, role: 'Encoder' | 'Decoder'): boolean {
  const words = element.klass.split('/');
  return words.includes(role) && (words.includes('Video') || words.includes('Image')) && !words.includes('Bin');
}

/** The running time of a timestamp at a pad, also of one before its segment. */
export function timeAt({ segment }: SrcPad, timestamp: number): number {
  return timestamp - (segment?.start ?? 0) + (segment?.base ?? 0);
}

/** The way of the pictures through a pipeline of `convert`, from its decoder to its encoder. */
export class Pictures {
  /** Where pictures leave for the encoder, and where its packets come out. */
  readonly raw: SrcPad;
  readonly encoded: SrcPad;
  isCutOff = false;

  constructor(
    readonly pipeline: Pipeline,
    readonly encoder: Element,
  ) {
    this.raw = encoder.sinkPads[0].peer!;
    this.encoded = encoder.srcPads[0];
    const dropIfCutOff = (): 'drop' | undefined => (this.isCutOff ? 'drop' : undefined);
    this.raw.addProbe({ buffer: dropIfCutOff, event: dropIfCutOff });
  }

  /** Where packets leave for the decoder, once pictures flow. Raw video has none. */
  get coded(): SrcPad | undefined {
    return this.pipeline.descendants.find((element) => isVideo(element, 'Decoder'))?.sinkPads[0].peer;
  }

  /** Tells a picture at `raw` from any other. */
  markOf({ pts = 0, data }: MediaBuffer, offset = 0): Mark {
    return { time: offset + timeAt(this.raw, pts), digest: createHash('sha256').update(data).digest('base64') };
  }

  /** Decodes no more, and has the encoder finish `after` something. For a probe of `raw` to return. */
  cutOff(after: Promise<void> = Promise.resolve()): 'drop' {
    this.isCutOff = true;
    this.coded?.addProbe({ buffer: () => 'drop' });
    // To wait for the encoder would hold up the demuxer, and with that the sound for which the muxer waits.
    void after.then(() => this.encoder.sinkPads[0].sendEvent({ type: 'eos' }));
    return 'drop';
  }
}

/** Calls `found` for each encoder of pictures that `encodebin` plugs, before it gets any. */
export function onPictureEncoder(pipeline: Pipeline, found: (pictures: Pictures) => void): void {
  pipeline.on('deep-element-added', (element) => {
    // A sink that gets no packets would keep the pipeline paused, in which unwanted sound piles up and stops the demuxer.
    if (element.factoryName === 'filesink') element.set({ async: false });
    const isWanted = isVideo(element, 'Encoder') && element.parent?.factoryName === 'encodebin';
    // It is linked right after it is added, and started later.
    if (isWanted && element.factoryName !== 'smartencoder')
      queueMicrotask(() => found(new Pictures(pipeline, element)));
  });
}
