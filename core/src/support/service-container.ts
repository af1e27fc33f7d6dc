import type { DependencyContainer } from 'tsyringe';
import { MediaError } from './errors.js';
import { isService, servicesOf, takesServices, tsyringe } from './injection.js';
import type { ServiceClass } from './injection.js';

/** tsyringe takes abstract classes as tokens, though its types do not say so. */
const token = <T extends object>(type: ServiceClass<T>): new () => T => type as unknown as new () => T;

/**
 * The services of one runtime. Loading tsyringe would add a tenth to the time that a process takes to start, so until
 * something needs the container, they wait in a map. From then on the container alone says what they are.
 */
export class ServiceContainer {
  /** The latest instance of each. */
  readonly #instances = new Map<ServiceClass, object>();
  #container: DependencyContainer | undefined;

  get container(): DependencyContainer {
    if (this.#container) return this.#container;
    const container = (this.#container = tsyringe().container.createChildContainer());
    for (const [type, instance] of this.#instances) container.registerInstance(token(type), instance);
    return container;
  }

  provide<T extends object>(type: ServiceClass<T>, instance: T): T {
    this.#instances.set(type, instance);
    this.#container?.registerInstance(token(type), instance);
    return instance;
  }

  /** The service, if there is one yet. One that was registered by its class or a factory is built only once. */
  find<T extends object>(type: ServiceClass<T>): T | undefined {
    const known = this.#instances.get(type) as T | undefined;
    if (!this.#container?.isRegistered(token(type))) return known;
    const registered = this.#container.resolve(token(type));
    return registered === known ? known : this.provide(type, registered);
  }

  get<T extends object>(type: ServiceClass<T>): T {
    const found = this.find(type);
    if (found) return found;
    if (isService(type)) return this.provide<T>(type, this.build<T>(type));
    throw new MediaError(
      'plugin',
      `${type.name} is no service; declare it with @service, or register it in runtime.container`,
    );
  }

  /** A new instance, given the services that its constructor asks for. */
  build<T extends object>(type: ServiceClass<T>): T {
    if (!this.#container && !takesServices(type)) return new (token(type))();
    for (const needed of servicesOf(type)) this.get(needed);
    // A container keeps for good whatever it builds that can be disposed of, as a pipeline can.
    return ('dispose' in type.prototype ? this.container.createChildContainer() : this.container).resolve(token(type));
  }
}
