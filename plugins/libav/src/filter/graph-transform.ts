import {
  Transform,
  VideoInfo,
  type Allocation,
  type Caps,
  type MaybePromise,
  type MediaBuffer,
  type Structure,
  type TransformOutput,
} from '@padlink/plugin-sdk';
import { PICTURE_ALLOCATION } from '../convert/pictures.js';
import { recolouring } from '../convert/recolouring.js';
import { VideoGraph, type Step } from './video-graph.js';

/** The base of video effects that are a chain of FFmpeg's filters. */
export abstract class GraphTransform extends Transform {
  protected input!: VideoInfo;
  protected output!: VideoInfo;
  /** The caps of the input. */
  protected stated: Structure | undefined;
  #graph: VideoGraph | undefined;
  /** A property has changed. The graph may be at work, so it is replaced only at the next picture. */
  #stale = false;

  /** The filters for the present properties and formats. With none, pictures pass as they are. */
  protected abstract steps(): readonly Step[];

  /** The graph, which is made when it is first needed. */
  protected get graph(): VideoGraph {
    if (this.#graph) return this.#graph;
    const { input, output, stated } = this;
    const recoloured = new VideoInfo({ ...output, width: input.width, height: input.height });
    const steps = [...recolouring(input, recoloured, stated), ...this.steps()];
    return (this.#graph = new VideoGraph(input, steps, output, stated));
  }

  /** FFmpeg's call must end before what it uses is flushed or freed. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  protected override proposeAllocation(): Allocation {
    return PICTURE_ALLOCATION;
  }

  protected override configure(input: Caps, output: Caps): void {
    this.input = VideoInfo.fromCaps(input);
    this.output = VideoInfo.fromCaps(output);
    this.stated = input.first;
    this.closeGraph();
    this.passthrough = this.steps().length === 0;
  }

  protected override propertyChanged(): void {
    this.#stale = true;
    this.passthrough = false;
  }

  protected transform(buffer: MediaBuffer): MaybePromise<TransformOutput> {
    if (this.#stale) {
      this.closeGraph();
      this.passthrough = this.steps().length === 0;
    }
    return this.passthrough ? buffer : this.graph.filter(buffer);
  }

  protected override stop(): void {
    this.closeGraph();
  }

  protected closeGraph(): void {
    this.#graph?.close();
    this.#graph = undefined;
    this.#stale = false;
  }
}
