export type { FeatureDescription, Magic, PropertyDescription } from '@padlink/registry-cache';
export type { AutoplugHooks, AutoplugStep } from './autoplug/autoplugger.js';
export type { Catalogue, CataloguePackage, CatalogueSource } from './autoplug/catalogue.js';
export type { DiscoverOptions, MediaInfo } from './autoplug/media-info.js';
export { Installer, MissingPluginResolver } from './autoplug/resolver.js';
export type { InstallResult } from './autoplug/resolver.js';
export { Caps } from './caps/caps.js';
export type { CapsLike } from './caps/caps.js';
export { Structure } from './caps/structure.js';
export type { Fields } from './caps/structure.js';
export { Bitmask, Double, Fraction, Range, ValueList } from './caps/values.js';
export type { Ordered, Value } from './caps/values.js';
export type { Link, Step } from './compose/composer.js';
export type { BufferFunction } from './compose/function-element.js';
export type { Allocation } from './flow/allocation.js';
export { MediaBuffer } from './flow/buffer.js';
export type { BufferInfo, BufferMeta, NativeMemory } from './flow/buffer.js';
export type { BufferPool } from './flow/buffer-pool.js';
export type {
  DownstreamEvent,
  EventOf,
  Navigation,
  PadEvent,
  SeekEvent,
  Snap,
  StickyEvent,
  UpstreamEvent,
} from './flow/events.js';
export type { Flow, FlowResult } from './flow/flow.js';
export { GhostSinkPad, GhostSrcPad } from './flow/ghost-pads.js';
export type { Pad, PadClass, PadDirection, PadOptions, PadPresence, PadTemplate } from './flow/pad.js';
export type { Probe, ProbeResult } from './flow/probes.js';
export type { Answer, Answers, Latency, Query, QueryHandlers } from './flow/queries.js';
export { SinkPad } from './flow/sink-pad.js';
export type { SinkPadOptions } from './flow/sink-pad.js';
export { SrcPad } from './flow/src-pad.js';
export type { PullResult, PullSource, SrcPadOptions } from './flow/src-pad.js';
export { Attachments, Chapters, Omissions } from './flow/description.js';
export type { Attachment, Omission, TocEntry } from './flow/description.js';
export type { Stream, StreamFlag, StreamType } from './flow/streams.js';
export { mergeTags } from './flow/tags.js';
export type { TagMergeMode, Tags, TagValue } from './flow/tags.js';
export { CaptureTime, declareEvent, declareMeta, declareQuery } from './flow/vocabulary.js';
export type { DeclaredEvent, DeclaredQuery, Delivery, EventKind, MetaKind, QueryKind } from './flow/vocabulary.js';
export { Bin } from './graph/bin.js';
export type { Bus, PopOptions } from './graph/bus.js';
export type { ElementClass } from './graph/declaration.js';
export { Element } from './graph/element.js';
export type { ElementName, ElementNamed, Elements, ElementWith, PropertiesOf } from './graph/element-types.js';
export type { ElementEvents } from './graph/emitter.js';
export type { KlassQuery } from './graph/klass.js';
export type { LinkOptions } from './graph/linking.js';
export type { Measurement, Stretch } from './graph/measurements.js';
export type { Device, Message, MessageBody, MessageOf, MessageType, MissingPlugin, Need } from './graph/messages.js';
export { Pipeline } from './graph/pipeline.js';
export type { Progress, RunOptions, RunWarnings } from './graph/pipeline.js';
export type { SeekOptions } from './graph/seeking.js';
export { Rank } from './graph/rank.js';
export type { RankLike } from './graph/rank.js';
export type { State, StateChange, Transition } from './graph/states.js';
export type { ElementStats, PadStats, PipelineStats, Summary } from './graph/stats.js';
export type { StepAmount } from './graph/stepping.js';
export { Configurable } from './properties/configurable.js';
export type { Curve, CurvePoint, PointCurve, WaveCurve } from './properties/curves.js';
export type { PropertyOptions, PropertySpec, PropertyType } from './properties/spec.js';
export type { DeviceMonitor } from './registry/device-monitor.js';
export type { DeviceFilter } from './registry/devices.js';
export type { ElementFactory, PluginInfo } from './registry/factory.js';
export type {
  DeviceProvider,
  DeviceProviderOptions,
  DeviceWatcher,
  Feature,
  Typefinder,
  TypefinderOptions,
  TypefindInput,
  TypeGuess,
} from './registry/features.js';
export { Registry } from './registry/registry.js';
export type { ElementQuery, FeatureInfo, RegistryChanges } from './registry/registry.js';
export { createRuntime, Runtime } from './runtime.js';
export type { RuntimeOptions } from './runtime.js';
export { FACTS } from './support/facts.js';
export type { Fact } from './support/facts.js';
export { MediaError } from './support/errors.js';
export type { ErrorCode, ErrorDomain } from './support/errors.js';
export type { ServiceClass, Services } from './support/injection.js';
export type { LimitName, Limits } from './support/limits.js';
export type { Log, Logger } from './support/logger.js';
export type { MaybePromise } from './support/maybe-promise.js';
export { Clock } from './time/clock.js';
export type { ClockWait } from './time/clock.js';
export { Segment } from './time/segment.js';
export type { Format, SegmentInit } from './time/segment.js';
export { SlavedClock } from './time/slaved-clock.js';
export type { Calibration } from './time/slaved-clock.js';
export { formatTime, MILLISECOND, SECOND } from './time/units.js';
export { WallTime } from './time/wall-time.js';
export { toDot } from './tracing/dot.js';
export type { TracerName } from './tracing/settings.js';
