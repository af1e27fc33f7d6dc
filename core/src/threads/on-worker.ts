import { SCALAR_READERS } from '../caps/value-text.js';
import type { Element } from '../graph/element.js';
import { MediaError } from '../support/errors.js';
import { WorkerElement } from './worker-element.js';

/** What takes the place of an element, given its `worker` setting: true, false, or the URL of its module. */
export function onWorker(element: Element, setting: unknown): Element {
  const { factoryName, runtime } = element;
  const wanted = typeof setting === 'string' ? (SCALAR_READERS.boolean(setting) ?? setting) : setting;
  if (wanted === false || wanted === undefined) return element;
  const module = wanted instanceof URL ? wanted.href : wanted === true ? undefined : wanted;
  if (module !== undefined && !(typeof module === 'string' && module.startsWith('file:')))
    throw new MediaError('property', `worker of ${factoryName} must be true, false or the file: URL of its module`);
  if (module === undefined && runtime.registry.get(factoryName)?.plugin.directory === undefined) {
    const remedy = 'set worker to the URL of the module that exports its class';
    throw new MediaError('settings', `${factoryName} is in no plugin package, so a worker cannot find it; ${remedy}`);
  }
  return Object.assign(new WorkerElement(element, module), { _runtime: runtime });
}
