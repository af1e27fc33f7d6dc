// Names that `padlink/sdk` has released, and that now have an entry point of their own.
import * as autoplug from './autoplug/index.js';
import * as timing from './timing/index.js';

/** @deprecated Import it from `padlink/sdk/autoplug`. */
export const Autoplugger = autoplug.Autoplugger;
/** @deprecated Import it from `padlink/sdk/autoplug`. */
export type Autoplugger = autoplug.Autoplugger;

/** @deprecated Import it from `padlink/sdk/autoplug`. */
export const findType = autoplug.findType;

/** @deprecated Import it from `padlink/sdk/autoplug`. */
export const missingPluginError = autoplug.missingPluginError;

/** @deprecated Import it from `padlink/sdk/autoplug`. */
export type PlugRequest = autoplug.PlugRequest;

/** @deprecated Import it from `padlink/sdk/autoplug`. */
export type PlugResult = autoplug.PlugResult;

/** @deprecated Import it from `padlink/sdk/timing`. */
export const clipRaw = timing.clipRaw;

/** @deprecated Import it from `padlink/sdk/timing`. */
export const RateWarp = timing.RateWarp;
/** @deprecated Import it from `padlink/sdk/timing`. */
export type RateWarp = timing.RateWarp;
