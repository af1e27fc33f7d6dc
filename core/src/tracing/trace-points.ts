import type { Caps } from '../caps/caps.js';
import type { SrcPad } from '../flow/src-pad.js';
import type { Bin } from '../graph/bin.js';
import type { Element } from '../graph/element.js';
import { TracePoint } from '../support/channels.js';
import type { MediaError } from '../support/errors.js';

/** `bin` looks for an element of `klass` to take `caps` from `pad`. */
export const AUTOPLUG = new TracePoint<
  { bin: Bin; pad: SrcPad; caps: Caps; klass: string },
  { readonly element?: Element; readonly failures: readonly MediaError[] }
>('autoplug');
