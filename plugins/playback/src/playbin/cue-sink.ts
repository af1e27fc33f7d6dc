import { Bin, element, Sink, Structure } from '@padlink/plugin-sdk';
import type { Element, MediaBuffer } from '@padlink/plugin-sdk';

function keepsTime(sink: Element): boolean {
  if (sink instanceof Bin) return sink.sinks.some(keepsTime);
  return sink instanceof Sink && !(sink instanceof CueSink) && sink.sync;
}

/** Posts each subtitle that is text as a message when it is due, by the clock only if another sink of the bin keeps time. */
@element({
  name: 'cuesink',
  klass: 'Sink/Text',
  description: 'Posts subtitles as messages',
  caps: 'text/x-raw; subpicture/x-raw',
})
export class CueSink extends Sink {
  protected override segmentChanged(): void {
    const others = this.parent?.sinks.filter((sink) => sink !== this) ?? [];
    this.sync = others.length === 0 || others.some(keepsTime);
  }

  protected render({ data, pts, duration }: MediaBuffer): void {
    if (data.length === 0 || this.sink.caps?.first.name === 'subpicture/x-raw') return;
    const fields = { text: data.toString(), position: this.segment.toStreamTime(pts), duration };
    this.post({ type: 'element', structure: new Structure('subtitle', fields) });
  }
}
