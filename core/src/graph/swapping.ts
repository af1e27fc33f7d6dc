import type { SrcPad } from '../flow/src-pad.js';
import { MediaError } from '../support/errors.js';
import type { Bin } from './bin.js';
import type { Element } from './element.js';

/** Ends an element's stream, and resolves once all that it held has come out. The EOS itself goes no further. */
async function drain(element: Element): Promise<void> {
  const src = element.srcPads.at(0);
  const cleanUps: (() => void)[] = [];
  await new Promise<void>((resolve) => {
    cleanUps.push(element._machine.onInterrupt(resolve));
    if (src) cleanUps.push(src.addProbe({ event: ({ type }) => (type === 'eos' ? (resolve(), 'drop') : undefined) }));
    const sent = Promise.resolve(element.sinkPads[0].sendEvent({ type: 'eos' }));
    void sent.then((accepted) => (!accepted || !src) && resolve());
  });
  for (const cleanUp of cleanUps) cleanUp();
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
  try {
    if (!old.sinkPads[0].stickyEvents.some(({ type }) => type === 'eos')) await drain(old);
    const downstream = old.srcPads.at(0)?.peer;
    old.stateLocked = true;
    [old._replacement, fresh._replacement] = [fresh, undefined];
    bin.remove(old);
    if (downstream) fresh.srcPads[0]._connect(downstream);
    upstream._connect(fresh.sinkPads[0]);
  } finally {
    unblock();
  }
  // After EOS nothing more is pushed that would carry the sticky events along.
  if (upstream.stickyEvents.some(({ type }) => type === 'eos')) void upstream.sendStored();
  await old.setState('null');
  old.stateLocked = false;
}
