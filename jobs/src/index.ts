export { convert } from './convert/convert.js';
export type {
  ConvertOptions,
  ConvertResult,
  Crop,
  OutputOptions,
  OutputResult,
  OutputSpec,
  OutputStream,
  StreamChoice,
  TimeRange,
} from './convert/options.js';
export { frames } from './frames/frames.js';
export type { Frame, FramesOptions } from './frames/frames.js';
export type { SizeOptions } from './frames/look.js';
export { join } from './join/join.js';
export type { Clip, JoinOptions } from './join/join.js';
export type { Watermark } from './overlay/watermark-options.js';
export type { ProbedAudio, ProbedChapter, ProbedStream, ProbedVideo, ProbeResult, ProbedTags } from './probe/fields.js';
export { probe } from './probe/probe.js';
export type { JobOptions, JobProgress, JobResult } from './run/job.js';
export type { DestinationOptions, JobOutput, Written } from './run/destination.js';
export type { JobInput } from './run/source.js';
export type { JobIterable } from './run/outflow.js';
export { samples } from './samples/samples.js';
export type { SampleChunk, SamplesOptions } from './samples/samples.js';
export type { SpriteOptions, ThumbnailOptions, ThumbnailResult } from './thumbnail/options.js';
export { thumbnail } from './thumbnail/thumbnail.js';
