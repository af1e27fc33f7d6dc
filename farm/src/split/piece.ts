import { randomUUID } from 'node:crypto';
import { open } from 'node:fs/promises';
import { MediaError, SECOND } from '@padlink/core';
import type { ConvertOptions } from '@padlink/jobs';
import { PICTURES_ONLY, type Attempt } from '../attempt.js';
import { faultOf, type Encoded, type Fault, type Mark, type Piece } from '../protocol.js';
import { writePacket } from './packet-file.js';
import { timeAt } from './pictures.js';

/** The part of the input to decode. Pictures are picked at the encoder, since a cut would shorten those at its edges. */
function rangeFor(options: ConvertOptions, lead: number): ConvertOptions {
  const { start = 0, end } = options.ranges?.[0] ?? options;
  return { ranges: undefined, start: (Math.round(start * SECOND) + lead) / SECOND, end };
}

/** Encodes the pictures of one piece into a file of packets. `end` is where the last picture of the film begins. */
export async function encodePiece(attempt: Attempt, piece: Piece, end: number): Promise<Encoded> {
  const { lead, from = -Infinity, to = Infinity } = piece;
  const file = randomUUID();
  const warnings: Fault[] = [];
  const found: { packets: number; caps?: string; first?: Mark; next?: Mark } = { packets: 0 };
  const changes = { ...PICTURES_ONLY, ...rangeFor(attempt.order.options, lead), strict: false };
  const failed = (error: unknown): Promise<never> =>
    Promise.reject(MediaError.from(error, 'write', `cannot write a piece of ${attempt.order.output}`));
  const handle = await open(attempt.pathOf(file), 'wx').catch(failed);
  try {
    await attempt.write<true>(changes, (pictures, stop) => {
      const { pipeline, raw, encoded } = pictures;
      // The join reads and writes all of the film, so it hears for itself what demuxers and muxers say.
      pipeline.bus.on('warning', ({ error, source }) => {
        if (!/Demuxer|Muxer|Parser|Source/.test(source.klass) && source !== pipeline) warnings.push(faultOf(error));
      });
      // Frames are counted from the lead, also where the film pauses there.
      for (const element of lead > 0 ? pipeline.descendants : [])
        if (element.factoryName === 'videorate') element.set({ skipToFirst: false });
      raw.addProbe({
        buffer(picture) {
          const time = lead + timeAt(raw, picture.pts ?? 0);
          if (time < from && !found.first) return 'drop';
          found.first ??= pictures.markOf(picture, lead);
          attempt.progress.share = Math.min(1, (time - found.first.time) / (Math.min(to, end) - found.first.time) || 0);
          if (time < to) return undefined;
          found.next = pictures.markOf(picture, lead);
          return pictures.cutOff();
        },
      });
      encoded.addProbe({
        async buffer({ pts = 0, dts, duration, delta, meta, data }) {
          const shift = lead + timeAt(encoded, 0);
          const times = { pts: pts + shift, dts: dts === undefined ? dts : dts + shift, duration };
          found.caps ??= encoded.caps?.toString();
          found.packets++;
          await writePacket(handle, { ...times, delta, meta, data }).catch(failed);
          return 'drop' as const;
        },
        event: ({ type }) => (type === 'eos' ? (stop(true), 'drop') : undefined),
      });
    });
    await handle.sync().catch(failed);
    attempt.progress.share = 1;
    return { file, ...found, warnings };
  } finally {
    await handle.close();
  }
}
