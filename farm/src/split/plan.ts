import { SECOND } from '@padlink/core';
import { PICTURES_ONLY, type Attempt } from '../attempt.js';
import type { Order, Outcomes, Split, Unsplit } from '../protocol.js';
import { piecesOf } from './cuts.js';
import { timeAt, type Pictures } from './pictures.js';

/** The formats in which packets of one encoder can follow those of another: none counts time in its bits. */
const JOINABLE =
  'video/x-h264; video/x-h265; video/x-vp8; video/x-vp9; video/x-av1; video/x-prores; video/x-ffv; image/jpeg';

function objectionTo({ encoder }: Pictures, { options }: Order): string | undefined {
  if (options.targetSize !== undefined) return 'a target size is shared out over the whole film';
  if ((options.speed ?? 1) !== 1) return 'the speed changes';
  if ((options.ranges?.length ?? 0) > 1) return 'there are several ranges';
  if (encoder.parent!.sinkPads.filter(({ name }) => name.startsWith('video')).length > 1)
    return 'there are several video streams';
  if (!encoder.srcPads[0].template.caps.canIntersect(JOINABLE))
    return `pieces of ${encoder.factoryName} cannot be joined`;
  return undefined;
}

/** From the first picture on, reads the times of the packets in place of decoding them. */
function survey(pictures: Pictures, first: number, order: Order, stop: (value: Split | Unsplit) => void): void {
  const { coded, raw } = pictures;
  if (!coded) return stop({ unsplit: 'the input is raw video' });
  if (!coded.query({ type: 'seeking', format: 'time' })?.seekable) return stop({ unsplit: 'the input cannot seek' });
  const { caps, segment } = coded;
  const rate = order.options.fps === undefined ? undefined : raw.caps?.first.fraction('framerate');
  const keyframes: number[] = [];
  let last = first;
  coded.addProbe({
    buffer({ pts, delta, decodeOnly }) {
      if (pts === undefined) stop({ unsplit: 'the input does not state when each picture is shown' });
      else if (!decodeOnly && pts < (segment?.stop ?? Infinity)) {
        const time = timeAt(coded, pts);
        if (!delta && time < last && last > first) stop({ unsplit: 'the times of the input go back' });
        if (!delta) keyframes.push(time);
        last = Math.max(last, time);
      }
      return 'drop';
    },
    event(event) {
      if (
        event.type === 'segment' ||
        event.type === 'stream-start' ||
        (event.type === 'caps' && !caps?.equals(event.caps))
      )
        stop({ unsplit: 'the input changes its format or its times on the way' });
      if (event.type !== 'eos') return 'drop';
      const pieces = piecesOf({ keyframes, first, last, rate }, order.pieceDuration * SECOND);
      stop(pieces.length > 1 ? { pieces, end: last } : { unsplit: 'it is too short, or has too few keyframes' });
      return 'drop';
    },
  });
}

/**
 * Decides how an order is done. Only `convert` knows whether pictures must be encoded, so it is begun, and stopped if
 * it comes to that. A remux is thus finished here, and most faults show before any piece is paid for.
 */
export async function plan(attempt: Attempt): Promise<Outcomes['plan']> {
  const { order } = attempt;
  const begun = await attempt.write<{ objection?: string }>({}, (pictures, stop) =>
    pictures.raw.addProbe({ buffer: () => stop({ objection: objectionTo(pictures, order) }) }),
  );
  if ('file' in begun) return begun;
  attempt.progress.share = 0;
  if (begun.objection) return { unsplit: begun.objection };
  const surveyed = await attempt.write<Split | Unsplit>(PICTURES_ONLY, (pictures, stop) => {
    let hasBegun = false;
    pictures.raw.addProbe({
      buffer({ pts = 0 }) {
        if (!hasBegun) survey(pictures, timeAt(pictures.raw, pts), order, stop);
        hasBegun = true;
        return 'drop';
      },
      // The decoder of a short film may have had its last packet before it gives its first picture.
      event: ({ type }) => (type === 'eos' ? stop({ unsplit: 'it is too short' }) : undefined),
    });
  });
  return 'file' in surveyed ? { unsplit: 'its encoder could not be reached' } : surveyed;
}
