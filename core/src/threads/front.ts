import { Bus } from '../graph/bus.js';
import { Pipeline } from '../graph/pipeline.js';

/** A prototype under which an object shows the members of its front, and tells that of the use of any other. */
function watching(prototype: object): object {
  return new Proxy(Object.create(prototype) as object, {
    get(_, key, receiver: object): unknown {
      const front = fronts.get(receiver);
      if (front && receiver instanceof Pipeline && Object.hasOwn(front.members, key))
        return Reflect.get(front.members, key);
      // `await` looks for a `then`.
      if (key !== 'then') front?.touched();
      return Reflect.get(prototype, key, receiver);
    },
    set(_, key, value, receiver: object) {
      fronts.get(receiver)?.touched();
      return Reflect.set(prototype, key, value, receiver);
    },
  });
}

const fronts = new WeakMap<object, Front>();
const WATCHING = { pipeline: watching(Pipeline.prototype), bus: watching(Bus.prototype) };

/**
 * Stands before an idle pipeline and its bus, which are the only ways to its elements, and so sees whether the application
 * uses any. No method of theirs has to know of it.
 */
export class Front {
  /** What answers in the place of the pipeline's own members. */
  members: Partial<Pipeline> = {};
  /** Called before any other member is used. It must `remove` the front. */
  touched = (): void => this.remove();

  constructor(private readonly pipeline: Pipeline) {
    fronts.set(pipeline, this).set(pipeline.bus, this);
    Object.setPrototypeOf(pipeline.bus, WATCHING.bus);
    Object.setPrototypeOf(pipeline, WATCHING.pipeline);
  }

  remove(): void {
    Object.setPrototypeOf(this.pipeline, Pipeline.prototype);
    Object.setPrototypeOf(this.pipeline.bus, Bus.prototype);
  }
}
