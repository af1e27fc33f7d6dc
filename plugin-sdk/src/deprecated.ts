// Names that `padlink/sdk` has released, and that now have an entry point of their own.
import {
  Autoplugger as CoreAutoplugger,
  findType as coreFindType,
  missingPluginError as coreMissingPluginError,
} from '@padlink/core/plugin';
import type { PlugRequest as CorePlugRequest, PlugResult as CorePlugResult } from '@padlink/core/plugin';
import { clipRaw as timingClipRaw } from './timing/decoded-timing.js';
import { RateWarp as TimingRateWarp } from './timing/rate-warp.js';

/**
 * Plugs the next element of a stream.
 *
 * @deprecated Import it from `padlink/sdk/autoplug`.
 */
export const Autoplugger = CoreAutoplugger;

/**
 * Plugs the next element of a stream.
 *
 * @deprecated Import it from `padlink/sdk/autoplug`.
 */
export type Autoplugger = CoreAutoplugger;

/**
 * Recognises a format by its content.
 *
 * @deprecated Import it from `padlink/sdk/autoplug`.
 */
export const findType = coreFindType;

/**
 * The error for a missing plugin.
 *
 * @deprecated Import it from `padlink/sdk/autoplug`.
 */
export const missingPluginError = coreMissingPluginError;

/**
 * A stream that needs its next element.
 *
 * @deprecated Import it from `padlink/sdk/autoplug`.
 */
export type PlugRequest = CorePlugRequest;

/**
 * What became of a `PlugRequest`.
 *
 * @deprecated Import it from `padlink/sdk/autoplug`.
 */
export type PlugResult = CorePlugResult;

/**
 * Cuts a raw buffer to a segment.
 *
 * @deprecated Import it from `padlink/sdk/timing`.
 */
export const clipRaw = timingClipRaw;

/**
 * Maps running time across instant changes of rate.
 *
 * @deprecated Import it from `padlink/sdk/timing`.
 */
export const RateWarp = TimingRateWarp;

/**
 * Maps running time across instant changes of rate.
 *
 * @deprecated Import it from `padlink/sdk/timing`.
 */
export type RateWarp = TimingRateWarp;
