// What the SDK and the command build on, beyond the application's API. Plugins import it from the SDK.
export { Autoplugger } from './autoplug/autoplugger.js';
export type { PlugRequest, PlugResult } from './autoplug/autoplugger.js';
export { catalogueOf } from './autoplug/catalogue.js';
export { describeMedia } from './autoplug/media-info.js';
export { missingPluginError } from './autoplug/missing.js';
export { isFramed } from './autoplug/resolver.js';
export { findType } from './autoplug/typefind.js';
export type { FoundType } from './autoplug/typefind.js';
export { MAX_INT } from './caps/values.js';
export { CallAbandoned } from './flow/abandon.js';
export type { NativeMemory } from './flow/buffer.js';
export { BufferPool } from './flow/buffer-pool.js';
export { nextSeqnum } from './flow/events.js';
export { combineFlows } from './flow/flow.js';
export { combineLatencies } from './flow/queries.js';
export type { QueryHandlers } from './flow/queries.js';
export type { SinkPadOptions } from './flow/sink-pad.js';
export type { PullResult, PullSource, SrcPadOptions } from './flow/src-pad.js';
export { isSticky } from './flow/sticky-events.js';
export { describeStream, streamTypeOf } from './flow/streams.js';
export { Task } from './flow/task.js';
export { element } from './graph/declaration.js';
export type { ElementClass, ElementOptions, PadDeclaration } from './graph/declaration.js';
export { displayUri } from './graph/failures.js';
export { klassMatcher } from './graph/klass.js';
export type { Transition } from './graph/states.js';
export { property } from './properties/declaration.js';
export type { PropertyOptions } from './properties/spec.js';
export { endChild, endWithParent, startChild } from './registry/child-process.js';
export { API_VERSION } from './registry/discovery.js';
export { deviceProvider, generateFeatures, requirement, typefinder } from './registry/features.js';
export type {
  DeviceProvider,
  DeviceWatcher,
  Feature,
  FeatureGenerator,
  GenerateFeatures,
  Typefinder,
  TypefindInput,
  TypeGuess,
} from './registry/features.js';
export { toUri } from './registry/locations.js';
export { SDK_SUBPATHS } from './registry/host-sdk.js';
export { startTask } from './start-task.js';
export { inject, service } from './support/injection.js';
export { Logger } from './support/logger.js';
export { after, all, Condition, isThenable } from './support/maybe-promise.js';
export type { MaybePromise } from './support/maybe-promise.js';
export { hasStrayBytes, pathOfBytes, pathOfUri, systemPath, uriOfPath } from './support/paths.js';
export { withoutKeys } from './support/secrets.js';
export { printable, shorten, suggestion } from './support/text.js';
export { atExit, exitWhenTerminated } from './support/thread-ending.js';
export type { Callbacks, Errand } from './threads/crew.js';
export type { TaskContext } from './threads/task-context.js';
export { TestClock } from './time/test-clock.js';
export { traceToFile } from './tracing/attach-file.js';
