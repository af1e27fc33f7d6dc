import { PULL, PUSH, STEP } from '../flow/trace-points.js';
import type { Element } from '../graph/element.js';
import type { ElementStats } from '../graph/stats.js';
import type { TracePoint } from '../support/channels.js';
import { now, Watcher } from './watcher.js';

/** One element's time. It is busy while it has been called and has not answered, unless it waits for a call of its own. */
class Account {
  working = 0;
  #busy = 0;
  #called = 0;
  #calling = 0;
  #since = 0;

  get waiting(): number {
    return Math.max(0, this.#busy - this.working);
  }

  change(time: number, called: number, calling: number): void {
    if (this.#called > 0 && this.#calling === 0) this.#busy += time - this.#since;
    this.#since = time;
    this.#called += called;
    this.#calling += calling;
  }
}

type Parties = readonly [caller: Element | undefined, callee: Element | undefined];

/** Measures where the time goes. */
export class ProctimeTracer extends Watcher {
  #accounts = new WeakMap<Element, Account>();
  /** Whose code is on the stack, innermost last. That of other pipelines counts too, so that it is not charged to ours. */
  #stack: (Account | undefined)[] = [];
  #since = 0;

  statsOf(element: Element): Partial<ElementStats> | undefined {
    const account = this.#accounts.get(element);
    return account && { proctime: { working: Math.round(account.working), waiting: Math.round(account.waiting) } };
  }

  protected subscribe(): (() => void)[] {
    this.#accounts = new WeakMap();
    this.#stack = [];
    return [
      this.#follow(PUSH, ({ pad }) => [pad.element, pad.peer?.element]),
      this.#follow(PULL, ({ pad }) => [pad.peer?.element, pad.element]),
      this.#follow(STEP, ({ element }) => [undefined, element]),
    ];
  }

  #follow<Context extends object>(
    point: TracePoint<Context, unknown>,
    partiesOf: (context: Context) => Parties,
  ): () => void {
    const open = new WeakMap<Context, readonly (Account | undefined)[]>();
    return point.subscribe({
      start: (context) => {
        const time = this.#charge();
        const [caller, callee] = partiesOf(context).map((element) => this.#accountOf(element));
        open.set(context, [caller, callee]);
        caller?.change(time, 0, 1);
        callee?.change(time, 1, 0);
        this.#stack.push(callee);
      },
      end: () => {
        this.#charge();
        this.#stack.pop();
      },
      done: (context) => {
        const time = now();
        const [caller, callee] = open.get(context) ?? [];
        caller?.change(time, 0, -1);
        callee?.change(time, -1, 0);
      },
    });
  }

  #charge(): number {
    const time = now();
    const running = this.#stack.at(-1);
    if (running) running.working += time - this.#since;
    return (this.#since = time);
  }

  #accountOf(element: Element | undefined): Account | undefined {
    if (!this.measures(element)) return undefined;
    if (!this.#accounts.has(element)) this.#accounts.set(element, new Account());
    return this.#accounts.get(element);
  }
}
