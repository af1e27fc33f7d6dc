import { AudioInfo, MediaBuffer, MILLISECOND, SECOND, silence } from '@padlink/plugin-sdk';
import type { Element, FlowResult, SinkPad, SrcPad } from '@padlink/plugin-sdk';

/** A stream that ends further than this after its demuxer has been retimed on the way. */
const LONGEST_PADDING = 200 * MILLISECOND;

/** A demuxer's streams have ids that differ only after the last slash. */
function clipOf({ stream }: SinkPad): string | undefined {
  return stream && /^(.+)\/[^/]*$/.exec(stream.id)?.[1];
}

/** Whether another of these elements has a different stream of the clip that arrives at `pad`. */
export function isSharedClip(pad: SinkPad, joiners: readonly Element[]): boolean {
  const clip = clipOf(pad);
  const isSibling = (other: SinkPad): boolean => clipOf(other) === clip && other.stream?.id !== pad.stream?.id;
  return clip !== undefined && joiners.some((other) => other !== pad.element && other.sinkPads.some(isSibling));
}

/**
 * The timestamp at which the longest stream ends of a clip that has been read to its end, which is the same for all of
 * them. `reached` is where the stream at `pad` does.
 */
export function endOfClip(pad: SinkPad, reached: number): number | undefined {
  const { segment } = pad;
  const position = pad.queryPeer({ type: 'position', format: 'time' });
  if (position === undefined || segment?.format !== 'time' || segment.rate < 0 || segment.appliedRate !== 1)
    return undefined;
  const end = Math.min(segment.start + position - segment.time, segment.stop ?? Infinity);
  return reached > end + LONGEST_PADDING ? undefined : end;
}

/** Sends silence between two timestamps, if the stream is raw audio. A codec has no other way to state a pause. */
export async function fillWithSilence(src: SrcPad, from: number, to: number): Promise<Awaited<FlowResult>> {
  if (src.caps?.first.name !== 'audio/x-raw') return 'ok';
  src.element.runtime.limits.enforce('gapSeconds', Math.ceil((to - from) / SECOND));
  const info = AudioInfo.fromCaps(src.caps);
  const total = info.framesIn(to - from);
  for (let done = 0; done < total;) {
    const frames = Math.min(total - done, Math.ceil(info.rate / 10));
    const pts = from + info.durationOf(done);
    const duration = from + info.durationOf((done += frames)) - pts;
    const flow = await src.push(new MediaBuffer(silence(info, frames), { pts, duration }));
    if (flow !== 'ok') return flow;
  }
  return 'ok';
}
