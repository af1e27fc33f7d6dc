import type { Flow } from '../flow/flow.js';
import { MediaError } from '../support/errors.js';
import { pathOfUri } from '../support/paths.js';
import { uriWithoutSecrets } from '../support/secrets.js';
import type { Element } from './element.js';
import { isBelow } from './states.js';

/** A URI as a person would write it: a file as its path, and anything else without its password or key. */
export function displayUri(uri: string): string {
  try {
    if (uri.startsWith('file:')) return pathOfUri(uri);
    return uri.includes('://') ? uriWithoutSecrets(uri) : uri;
  } catch {
    return uri;
  }
}

/** Marks an error as an element's. One about the media also gets the name of the file that the element is fed from. */
export function attribute(error: MediaError, element: Element): MediaError {
  if (error.element !== undefined) return error;
  error.element = element.path;
  if (error.domain !== 'stream' && error.code !== 'missing-plugin') return error;
  const uri = element.sinkPads[0]?.queryPeer({ type: 'uri' }) ?? element.query({ type: 'uri' });
  if (uri !== undefined) {
    error.details.uri = uri;
    error.message = `${displayUri(uri)}: ${error.message}`;
  }
  return error;
}

function looseEnd(element: Element, seen = new Set<Element>()): string | undefined {
  seen.add(element);
  for (const pad of element.srcPads) {
    const next = pad.peer?.element;
    const found = next ? (seen.has(next) ? undefined : looseEnd(next, seen)) : pad.toString();
    if (found) return found;
  }
  return undefined;
}

/** The error to post when `flow` has stopped an element's task, unless it is no failure or has been explained. */
export function flowFailure(element: Element, flow: Flow): MediaError | undefined {
  let root = element;
  while (root.parent) root = root.parent;
  if (root._error || flow === 'ok' || flow === 'eos' || flow === 'flushing') return undefined;
  if (flow === 'not-linked') {
    // Bins take their insides apart as they stop, which can be before the source has its turn.
    const { target, level, heading } = root._machine;
    if (isBelow(target, 'paused') && !(isBelow(level, 'paused') && isBelow(heading, 'paused'))) return undefined;
    // The application may have asked for a new start already.
    if (isBelow(heading, 'paused') && !isBelow(level, 'paused')) return undefined;
    const pad = looseEnd(element) ?? 'a pad downstream';
    return new MediaError('not-linked', `the data of ${element.name} has nowhere to go: ${pad} is not linked`);
  }
  if (flow === 'error') return new MediaError('failed', `an element after ${element.name} failed without saying why`);
  const offered = element.srcPads.map((pad) => pad.caps?.summary() ?? 'no caps').join(' and ');
  return new MediaError('negotiation', `not negotiated: ${element.name} sends ${offered}, which downstream refused`);
}
