// `padlink/sdk/adaptive`: the base class of elements that play a manifest of segments, such as HLS and DASH.
export { AdaptiveDemuxer } from './adaptive-demuxer.js';
export type { Loaded, Loader, MediaSegment, Rendition, Resource, Span, Variant } from './manifest.js';
export type { Policy, Situation } from './policy.js';
