export {
  Bin,
  Bitmask,
  Caps,
  mergeTags,
  SlavedClock,
  Clock,
  Double,
  Element,
  formatTime,
  Fraction,
  GhostSinkPad,
  GhostSrcPad,
  MediaBuffer,
  MediaError,
  MILLISECOND,
  MissingPluginResolver,
  Pipeline,
  Range,
  Rank,
  Registry,
  Runtime,
  SECOND,
  Segment,
  SinkPad,
  SrcPad,
  Structure,
  ValueList,
} from '@padlink/core';
export type {
  Answer,
  BufferInfo,
  BufferMeta,
  CapsLike,
  ClockWait,
  Device,
  DownstreamEvent,
  ElementEvents,
  ElementFactory,
  EventOf,
  Fields,
  Flow,
  FlowResult,
  Format,
  Latency,
  LimitName,
  Limits,
  Message,
  MissingPlugin,
  Pad,
  PadTemplate,
  Query,
  SeekEvent,
  Snap,
  Stream,
  StreamType,
  Navigation,
  TagMergeMode,
  Tags,
  TagValue,
  TocEntry,
  UpstreamEvent,
  Value,
} from '@padlink/core';
export {
  after,
  all,
  Autoplugger,
  BufferPool,
  combineFlows,
  Condition,
  deviceProvider,
  element,
  findType,
  generateFeatures,
  inject,
  isFramed,
  isSticky,
  klassMatcher,
  Logger,
  MAX_INT,
  missingPluginError,
  nextSeqnum,
  printable,
  property,
  requirement,
  streamTypeOf,
  suggestion,
  Task,
  typefinder,
} from '@padlink/core/plugin';
export type {
  DeviceProvider,
  DeviceWatcher,
  ElementClass,
  ElementOptions,
  Feature,
  FeatureGenerator,
  MaybePromise,
  NativeMemory,
  PlugRequest,
  PlugResult,
  PropertyOptions,
  PullResult,
  PullSource,
  QueryHandlers,
  SinkPadOptions,
  SrcPadOptions,
  Transition,
  Typefinder,
  TypefindInput,
  TypeGuess,
} from '@padlink/core/plugin';
export { Adapter } from './adapter.js';
export { Aggregator } from './aggregator.js';
export { AudioDeviceSink } from './audio-device-sink.js';
export { AudioDeviceSource } from './audio-device-source.js';
export { AudioSink } from './audio-sink.js';
export { ReadInterrupted } from './byte-reader.js';
export type { ByteReader } from './byte-reader.js';
export { ByteSource } from './byte-source.js';
export { Decoder } from './decoder.js';
export { Demuxer } from './demuxer.js';
export type { Packet, StreamInit } from './demuxer.js';
export { watchDeviceFiles } from './device-files.js';
export { Encoder } from './encoder.js';
export { AudioFilter, VideoFilter } from './filters.js';
export { AudioInfo, FLOAT_AUDIO, rawAudioCaps, viewAs } from './formats/audio.js';
export type { AudioFormat, AudioInfoInit } from './formats/audio.js';
export { NativeSamples } from './formats/native-samples.js';
export type { SampleConversion } from './formats/native-samples.js';
export { COLORIMETRIES } from './formats/colorimetry.js';
export { rawVideoCaps, VideoInfo } from './formats/video.js';
export type { VideoFormat, VideoInfoInit, VideoPlane } from './formats/video.js';
export { Mixer } from './mixer.js';
export { Parser } from './parser.js';
export type { AggregatorInput } from './parts/aggregator-input.js';
export type { AudioDevice, AudioDriver, AudioSettings, AudioStatus, AudioStream } from './parts/audio-ring/driver.js';
export type { AudioOutput } from './parts/audio-writer.js';
export { clipRaw } from './parts/decoded-timing.js';
export type { DemuxStream } from './parts/demux-stream.js';
export { RateWarp } from './parts/rate-warp.js';
export { Sink } from './sink.js';
export { Source } from './source.js';
export { Spool } from './spool.js';
export type { TagField } from './tags/names.js';
export { TagReader } from './tags/tag-reader.js';
export type { TagSettings } from './tags/tag-reader.js';
export { Transform } from './transform.js';
export type { TransformOutput } from './transform.js';
