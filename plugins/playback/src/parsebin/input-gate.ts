import { after, Element, element, isSticky } from '@padlink/plugin-sdk';
import type { MaybePromise, SinkPad, SrcPad } from '@padlink/plugin-sdk';

/** A way through the gate. */
export interface GatePads {
  readonly sink: SinkPad;
  readonly src: SrcPad;
}

/**
 * Where the inputs of a bin arrive. A pad that is requested while the bin runs must take data at once, and starting an
 * element takes longer, so each input waits here until there is something behind it.
 */
@element({
  name: 'inputgate',
  klass: 'Generic',
  description: 'Holds each input of a bin until its way on has been built',
  pads: {
    'sink_%u': { direction: 'sink', presence: 'sometimes' },
    'src_%u': { direction: 'src', presence: 'sometimes' },
  },
})
export class InputGate extends Element {
  /** Adds an input. `build` is called when the first of the stream comes, and is to link `src`. */
  addInput(build: (src: SrcPad) => Promise<void>): GatePads {
    let building: Promise<void> | undefined;
    let isBuilt = false;
    const built = (): MaybePromise<void> =>
      isBuilt ? undefined : (building ??= build(src).then(() => void (isBuilt = true)));
    const sinks: SinkPad[] = [];
    const src: SrcPad = this.addSrcPad('src_%u', {
      proxyCaps: true,
      across: () => sinks,
      range: (offset, size, into) => sink.pullRange(offset, size, into),
      queries: { scheduling: (query) => sink.queryPeer(query) },
    });
    const sink: SinkPad = this.addSinkPad('sink_%u', {
      proxyCaps: true,
      across: () => [src],
      chain: (buffer) => (isBuilt ? src.push(buffer) : after(built(), () => src.push(buffer))),
      event: (event) => {
        // A flush during the wait would turn the event away, and upstream does not send a stream-start twice.
        if (!isBuilt && isSticky(event)) src.store(event);
        return after(event.type === 'flush-start' ? undefined : built(), () => src.pushEvent(event));
      },
      pull: (source) => {
        Promise.resolve(built()).then(
          () => src.offerPull(source),
          (error) => this.postError(error),
        );
        return true;
      },
    });
    sinks.push(sink);
    return { sink, src };
  }

  /** Takes an input away, and unlinks both its pads. */
  removeInput({ sink, src }: GatePads): void {
    this.removePad(sink);
    this.removePad(src);
  }
}
