// What a worker runs: one element, between the pads of a portal to the main thread.
import { workerData } from 'node:worker_threads';
import { Bin } from './graph/bin.js';
import { declarationOf } from './graph/declaration.js';
import type { ElementClass } from './graph/declaration.js';
import type { Element } from './graph/element.js';
import type { Message } from './graph/messages.js';
import { exportsOf } from './registry/features.js';
import { createRuntime } from './runtime.js';
import { MediaError } from './support/errors.js';
import { Channel } from './threads/channel.js';
import { Portal } from './threads/portal.js';
import type { MainService, Order, WorkerService, WorkerSetup } from './threads/worker-element.js';

const { port, cells, options } = workerData as WorkerSetup;

/** These are about the graph on this side, of which the pipeline knows nothing. */
const LOCAL = new Set<Message['type']>([
  'state-changed',
  'stream-status',
  'structure-change',
  'property-notify',
  'need-context',
  'have-context',
]);

class Surroundings extends Portal {
  readonly service = this.padService;

  surround(element: Element): void {
    for (const pad of element.sinkPads) this.addExit(pad.name)._connect(pad);
    for (const pad of element.srcPads) pad._connect(this.addEntrance(pad.name));
  }

  protected get channel(): Channel<MainService> {
    return channel;
  }

  /** Only the main thread knows whether a failure has been explained. */
  protected override reportFlow(): void {}

  protected isAnsweredBeyond(): boolean {
    return true;
  }
}

class Host extends Bin {
  protected override interceptMessage(message: Message): boolean {
    const { seqnum } = message;
    const body = { ...message, source: undefined };
    if (LOCAL.has(body.type)) return false;
    channel.call('post', body, seqnum).catch((error) => {
      // The news of an error matters more than details that cannot cross.
      const { code, message } = 'error' in body ? body.error : MediaError.from(error);
      const type = body.type === 'warning' ? 'warning' : 'error';
      return channel.call('post', { type, error: new MediaError(code, message) }, seqnum);
    });
    return false;
  }
}

async function classIn(module: string, factory: string): Promise<ElementClass> {
  const exported = Object.values(exportsOf((await import(module)) as Record<string, unknown>));
  const found = exported.find((value) => declarationOf(value)?.name === factory);
  if (!found) throw new MediaError('plugin', `${module} does not export the class of ${factory}`);
  return found as ElementClass;
}

const host = new Host();
const surroundings = new Surroundings();
let element: Element;

const service: WorkerService = {
  ...surroundings.service,
  async make({ factory, module, name, properties }: Order) {
    const runtime = (host._runtime = await createRuntime(options));
    element = await (module ? runtime.make(await classIn(module, factory)) : runtime.make(factory));
    surroundings.name = `before ${name}`;
    host.add(element.set({ ...properties, name }), surroundings);
    surroundings.surround(element);
    return Object.fromEntries(element.pads.map((pad) => [pad.name, pad._handledQueries]));
  },
  setState: (state) => host.setState(state).then(() => {}),
  set: (field, value) => void element.set({ [field]: value }),
  get: (field) => Reflect.get(element, field) as unknown,
  control: (name, curve) => void element.control(name, curve),
  listen: (event) => void element.on(event as 'handoff', (...args) => channel.call('emit', event, args)),
  exit: () => process.exit(),
};

const channel = new Channel<MainService>(port, cells, service);
process.on('exit', () => channel.end(new MediaError('failed', 'the thread is ending')));
