import type { Element } from './element.js';

function inherited(element: Element | undefined, name: string): unknown {
  return element && (element._contexts.get(name) ?? inherited(element.parent, name));
}

/** Looks in the element and its bins, then asks its neighbours, then the application; and last makes it and shares it. */
export function findContext<T>(element: Element, name: string, create?: () => T): T | undefined {
  let value = inherited(element, name);
  for (const pad of element.pads) value ??= pad.queryPeer({ type: 'context', name });
  if (value === undefined) element.post({ type: 'need-context', name });
  value ??= inherited(element, name);
  if (value === undefined && create) element.post({ type: 'have-context', name, value: (value = create()) });
  if (value !== undefined) element._contexts.set(name, value);
  return value as T | undefined;
}
