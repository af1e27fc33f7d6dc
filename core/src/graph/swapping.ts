import type { SrcPad } from '../flow/src-pad.js';
import { MediaError } from '../support/errors.js';
import type { Bin } from './bin.js';
import type { Element } from './element.js';

/** Ends an element's stream, and resolves once all that it held has come out or been flushed. The EOS goes no further. */
async function drain(element: Element, stopped: Promise<unknown>): Promise<void> {
  const [sink] = element.sinkPads;
  const src = element.srcPads.at(0);
  let removeProbe: (() => void) | undefined;
  const drained = new Promise<void>((resolve) => {
    removeProbe = src?.addProbe({ event: ({ type }) => (type === 'eos' ? (resolve(), 'drop') : undefined) });
    void Promise.resolve(sink.sendEvent({ type: 'eos' })).then((accepted) => (!accepted || !src) && resolve());
  });
  await Promise.race([drained, sink._flushChanged.wait(), stopped]);
  removeProbe?.();
}

/** Empties an element whose input is blocked, and calls `then` when no flush is passing through it. */
async function whenEmpty(element: Element, then: () => void): Promise<void> {
  let running = true;
  let stopWatching = (): void => {};
  const stopped = new Promise<void>((resolve) => {
    stopWatching = element._machine.onInterrupt(() => {
      running = false;
      resolve();
    });
  });
  if (!element.sinkPads[0].stickyEvents.some(({ type }) => type === 'eos')) await drain(element, stopped);
  const pads = [element.sinkPads[0], element.srcPads.at(0)?.peer];
  for (let pad; running && (pad = pads.find((each) => each?.flushing));)
    await Promise.race([pad._flushChanged.wait(), stopped]);
  stopWatching();
  then();
}

function checkFit(bin: Bin, old: Element, fresh: Element): SrcPad {
  const refuse = (why: string): never => {
    throw new MediaError('link', `cannot replace ${old.name} with ${fresh.name}: ${why}`);
  };
  if (old.parent !== bin) refuse(`it is not in ${bin.name}`);
  if (old.sinkPads.length !== 1 || old.srcPads.length > 1) refuse('it must have one input and at most one output');
  if (fresh.sinkPads.length !== 1 || fresh.srcPads.length !== old.srcPads.length) refuse('they have different pads');
  const upstream = old.sinkPads[0].peer ?? refuse('its input is not linked');
  const joints = [
    [upstream.caps ?? upstream.queryCaps(), fresh.sinkPads[0].template.caps],
    ...fresh.srcPads.map((pad) => [pad.template.caps, old.srcPads[0].peerCaps()]),
  ];
  for (const [offered, accepted] of joints) {
    if (!offered.canIntersect(accepted)) refuse(`${offered.summary()} would meet ${accepted.summary()}`);
  }
  return upstream;
}

export async function swapElement(bin: Bin, old: Element, fresh: Element): Promise<void> {
  const upstream = checkFit(bin, old, fresh);
  try {
    // Outside the bin, so that a failure to start is the caller's and does not stop the pipeline.
    await fresh.setState(bin._machine.heading === 'playing' ? 'paused' : bin._machine.heading);
    bin.add(fresh);
  } catch (error) {
    await fresh.setState('null');
    throw error;
  }
  await fresh.syncStateWithParent();
  const unblock = await upstream.block();
  await whenEmpty(old, () => {
    const downstream = old.srcPads.at(0)?.peer;
    old.stateLocked = true;
    old._replacement = fresh;
    fresh._replacement = undefined;
    bin.remove(old);
    if (downstream) fresh.srcPads[0]._connect(downstream);
    upstream._connect(fresh.sinkPads[0]);
  }).finally(unblock);
  // After EOS nothing more is pushed that would carry the sticky events along.
  if (upstream.stickyEvents.some(({ type }) => type === 'eos')) void upstream.sendStored();
  await old.setState('null');
  old.stateLocked = false;
}
