/** `null` holds no resources, `ready` holds no data, `paused` holds data but no time passes, `playing` runs. */
export type State = 'null' | 'ready' | 'paused' | 'playing';

/** One step between neighbouring states. */
export type Transition =
  'null-to-ready' | 'ready-to-paused' | 'paused-to-playing' | 'playing-to-paused' | 'paused-to-ready' | 'ready-to-null';

/** How a state change ended: done, waiting for data to reach the sinks, or paused with a live source. */
export type StateChange = 'success' | 'async' | 'no-preroll';

const STATES: readonly State[] = ['null', 'ready', 'paused', 'playing'];

export function isBelow(a: State, b: State): boolean {
  return STATES.indexOf(a) < STATES.indexOf(b);
}

export function stepTowards(from: State, to: State): State {
  return STATES[STATES.indexOf(from) + (isBelow(from, to) ? 1 : -1)];
}

export function endsOf(transition: Transition): [from: State, to: State] {
  return transition.split('-to-') as [State, State];
}
