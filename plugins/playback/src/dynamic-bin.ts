import { after, Bin } from '@padlink/plugin-sdk';
import { Autoplugger } from '@padlink/plugin-sdk/autoplug';
import type { Element, Message, SrcPad } from '@padlink/plugin-sdk';

/** The pads of a bin that has a source pad for each stream that it finds. */
export const STREAM_PADS = { 'src_%u': { direction: 'src', presence: 'sometimes', caps: 'ANY' } } as const;

/** The pads of a bin that takes further inputs beside `sink`. */
export const INPUT_PADS = { 'sink_%u': { direction: 'sink', presence: 'request', caps: 'ANY' } } as const;

/** Stops an element and takes it out of its bin, which may be running. */
export async function discard(element: Element | undefined): Promise<void> {
  if (!element) return;
  element.stateLocked = true;
  await element.setState('null');
  element.parent?.remove(element);
  element.stateLocked = false;
}

/** Stops and removes every child of a bin that builds its insides anew for each stream. */
export async function empty(bin: Bin): Promise<void> {
  while (bin.children.length > 0) await discard(bin.children[0]);
}

/** Has a row of elements give out what they hold, with an event that goes no further than the last of them. */
export async function drain(row: readonly Element[], type: 'eos' | 'stream-group-done'): Promise<void> {
  const removeProbe = row.at(-1)?.srcPads[0].addProbe({ event: (event) => (event.type === type ? 'drop' : undefined) });
  await row.at(0)?.sinkPads[0].sendEvent({ type });
  removeProbe?.();
}

/** Ends the stream for whatever is linked to a pad that is about to be removed, even within a flush. */
export function endDownstream({ peer }: SrcPad): void {
  const flushed = peer?.flushing && peer.sendEvent({ type: 'flush-stop', resetTime: false });
  void after(flushed, () => peer?.sendEvent({ type: 'eos' }));
}

/** Keeps the data of a pad waiting until `work`, which links the pad, is done. A failure is the error of `owner`. */
export function holdWhile(pad: SrcPad, owner: Element, stopped: AbortSignal, work: Promise<void>): void {
  const done = work.catch((error) => void (stopped.aborted || owner.postError(error))).then(() => removeProbe());
  const removeProbe = pad.addProbe({ event: () => done, buffer: () => done });
}

/** A bin that autoplugs its children when it starts, and discards them when it stops. */
export abstract class AutoplugBin extends Bin {
  protected readonly plugger = new Autoplugger(this);

  protected override interceptMessage(message: Message): boolean {
    return this.plugger.intercept(message);
  }

  protected override stop(): Promise<void> {
    return empty(this);
  }
}
