export {
  Attachments,
  Bin,
  Bitmask,
  Caps,
  CaptureTime,
  Chapters,
  Clock,
  Configurable,
  declareEvent,
  declareMeta,
  declareQuery,
  Double,
  Element,
  formatTime,
  Fraction,
  GhostSinkPad,
  GhostSrcPad,
  MediaBuffer,
  MediaError,
  mergeTags,
  MILLISECOND,
  MissingPluginResolver,
  Omissions,
  Pipeline,
  Range,
  Rank,
  Registry,
  Runtime,
  SECOND,
  Segment,
  SinkPad,
  SlavedClock,
  SrcPad,
  Structure,
  ValueList,
  WallTime,
} from '@padlink/core';
export type {
  Allocation,
  Answer,
  Attachment,
  BufferInfo,
  BufferMeta,
  CapsLike,
  ClockWait,
  Curve,
  CurvePoint,
  DeclaredEvent,
  DeclaredQuery,
  Delivery,
  Device,
  DownstreamEvent,
  ElementEvents,
  ElementFactory,
  EventKind,
  EventOf,
  Fact,
  Fields,
  Flow,
  FlowResult,
  Format,
  KlassQuery,
  Latency,
  LimitName,
  Limits,
  Measurement,
  Message,
  MetaKind,
  MissingPlugin,
  Navigation,
  Omission,
  Pad,
  PadDirection,
  PadTemplate,
  PointCurve,
  Query,
  QueryKind,
  SeekEvent,
  Services,
  Snap,
  StickyEvent,
  Stream,
  StreamFlag,
  StreamType,
  WaveCurve,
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
  atExit,
  BufferPool,
  combineFlows,
  combineLatencies,
  Condition,
  deviceProvider,
  displayUri,
  element,
  exitWhenTerminated,
  generateFeatures,
  inject,
  isFramed,
  isSticky,
  klassMatcher,
  Logger,
  MAX_INT,
  nextSeqnum,
  pathOfUri,
  printable,
  property,
  requirement,
  service,
  streamTypeOf,
  suggestion,
  systemPath,
  Task,
  typefinder,
  uriOfPath,
} from '@padlink/core/plugin';
export type {
  DeviceProvider,
  DeviceWatcher,
  ElementClass,
  ElementOptions,
  Feature,
  FeatureGenerator,
  GenerateFeatures,
  MaybePromise,
  NativeMemory,
  PadDeclaration,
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
export { Aggregator } from './aggregate/aggregator.js';
export type { AggregatorInput } from './aggregate/input.js';
export { Mixer } from './aggregate/mixer.js';
export { MixingAggregator } from './aggregate/mixing-aggregator.js';
export { AudioDeviceSink } from './audio/device-sink.js';
export { AudioDeviceSource } from './audio/device-source.js';
export { AudioFilter } from './audio/filter.js';
export { AudioInfo, FLOAT_AUDIO, rawAudioCaps, viewAs } from './audio/info.js';
export type { AudioFormat, AudioInfoInit, TypedArrayClass } from './audio/info.js';
export { NativeSamples } from './audio/native-samples.js';
export type { SampleConversion } from './audio/native-samples.js';
export type { AudioDevice, AudioDriver, AudioSettings, AudioStatus, AudioStream } from './audio/ring/driver.js';
export { silence } from './audio/samples.js';
export { AudioSink } from './audio/sink.js';
export { reorderChannels, speakerMask, speakersIn, usualSpeakerMask } from './audio/speakers.js';
export type { Speaker } from './audio/speakers.js';
export type { AudioOutput } from './audio/writer.js';
export { Adapter } from './bitstream/adapter.js';
export { Decoder } from './codec/decoder.js';
export { KEYFRAME_REQUEST } from './codec/keyframe-requests.js';
export { Encoder } from './codec/encoder.js';
export { ReadInterrupted } from './demux/byte-reader.js';
export type { ByteReader } from './demux/byte-reader.js';
export { StreamCoding } from './demux/coding.js';
export type { Coding } from './demux/coding.js';
export { Demuxer } from './demux/demuxer.js';
export type { Packet, PacketTiming } from './demux/packet.js';
export { TimeMapping } from './demux/time-mapping.js';
export type { StatedTime } from './demux/time-mapping.js';
export { Parser } from './demux/parser.js';
export { Spool } from './demux/spool.js';
export type { DemuxStream } from './source/stream-output.js';
export type { StreamInit } from './demux/streams.js';
export { Losses } from './facts/losses.js';
export { factsAt } from './facts/stated.js';
export type { StatedFacts } from './facts/stated.js';
export { AudioTrim } from './meta/audio-trim.js';
export { Cuts } from './meta/cuts.js';
export type { Cutter } from './meta/cuts.js';
export { ClosedCaptions, CodecAlpha } from './meta/pictures.js';
export { mapRegions, Regions } from './meta/regions.js';
export type { Region } from './meta/regions.js';
export { CueStyle, SubpictureLayout, WebVttSettings } from './meta/subtitles.js';
export type { StyledCue, Subpicture, SubpictureRegion } from './meta/subtitles.js';
export { HttpClient } from './net/http-client.js';
export { isRemoteUri } from './net/redirects.js';
export { SourceSession } from './net/source-session.js';
export type { ByteRange, Session } from './net/source-session.js';
export { Sink } from './sink/sink.js';
export { ByteSource } from './source/byte-source.js';
export { watchDeviceFiles } from './source/device-files.js';
export { MultiStreamSource } from './source/multi-stream-source.js';
export { Source } from './source/source.js';
export type { SourceStream, SourceStreamInit } from './source/source-stream.js';
export type { TagFields, TagScheme } from './tags/fields.js';
export type { TagField } from './tags/names.js';
export type { TagPicture } from './tags/pictures.js';
export { TagReader } from './tags/tag-reader.js';
export type { TagSettings } from './tags/tag-reader.js';
export { TagWriter } from './tags/tag-writer.js';
export type { FileDescription } from './tags/tag-writer.js';
export { Transform } from './transform/transform.js';
export type { TransformOutput } from './transform/transform.js';
export { COLORIMETRIES } from './video/colorimetry.js';
export { VideoFilter } from './video/filter.js';
export { rawVideoCaps, VideoInfo } from './video/info.js';
export type { VideoFormat, VideoInfoInit } from './video/info.js';
export type { VideoLayout, VideoPlane } from './video/layout.js';
export { PictureTimecode, Timecode } from './video/timecode.js';
export { WorkerPool } from './workers/pool.js';
export * from './deprecated.js';
