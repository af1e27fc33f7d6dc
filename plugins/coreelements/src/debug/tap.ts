import { Element } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer, SinkPad, SrcPad } from '@padlink/plugin-sdk';

/** The formats of a `Tap`. */
export const ANY_STREAM = { sink: 'ANY', src: 'ANY' };

/** The base of elements that stand in a stream of any format, and leave the format to their neighbours. */
export abstract class Tap extends Element {
  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    proxyCaps: true,
    chain: (buffer) => this.chain(buffer),
    event: (event) => this.sinkEvent(event),
  });

  protected readonly src: SrcPad = this.addSrcPad('src', { proxyCaps: true });

  protected abstract chain(buffer: MediaBuffer): FlowResult;

  protected sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    return this.sink.forward(event);
  }
}
