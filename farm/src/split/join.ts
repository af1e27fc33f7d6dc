import { MediaBuffer, MediaError, type SrcPad } from '@padlink/core';
import type { Attempt } from '../attempt.js';
import { errorOf, type Encoded, type Finished, type Mark, type Unsplit } from '../protocol.js';
import { readPackets, type Packet } from './packet-file.js';
import { timeAt } from './pictures.js';

const UNEVEN: Unsplit = { unsplit: 'its pieces did not meet exactly' };
const UNLIKE: Unsplit = { unsplit: 'its pieces were not all encoded in one format' };

function isSame(a: Mark | undefined, b: Mark | undefined): boolean {
  return a?.time === b?.time && a?.digest === b?.digest;
}

/**
 * The packets of all pieces. An encoder that reorders makes up decoding times before its first picture, which could
 * lie before the last of the piece before. They get the times that one encoder would have gone on with.
 */
async function* packetsOf(attempt: Attempt, pieces: readonly Encoded[]): AsyncGenerator<Packet> {
  let decoded = -Infinity;
  let unspent: number[] = [];
  for (const { file, packets, first } of pieces) {
    const start = decoded > -Infinity ? (first?.time ?? Infinity) : -Infinity;
    for await (const packet of readPackets(attempt.pathOf(file), packets)) {
      if (packet.dts !== undefined) {
        if (packet.dts < start) packet.dts = Math.min(...unspent, Math.round((decoded + start) / 2));
        decoded = packet.dts;
        unspent = [...unspent, packet.pts].filter((time) => time > decoded);
      }
      yield packet;
    }
  }
}

/** Pushes packets from an encoder's pad, and notes them in `sent`. */
async function replay(pad: SrcPad, packets: AsyncIterable<Packet>, sent: WeakSet<MediaBuffer>): Promise<void> {
  const shift = timeAt(pad, 0);
  for await (const { data, pts, dts, ...info } of packets) {
    const times = { pts: pts - shift, dts: dts === undefined ? dts : dts - shift };
    const buffer = new MediaBuffer(data, { ...info, ...times });
    sent.add(buffer);
    // Whatever refuses a packet has posted its own error, or is being stopped.
    if ((await pad.push(buffer)) !== 'ok') return;
  }
}

/**
 * Runs the whole conversion with the packets of the pieces in the place of its encoder's, which gets one picture only.
 * So the sound is encoded in one run, and all that the input states is kept or reported just as by `convert`.
 */
export async function joinPieces(attempt: Attempt, pieces: readonly Encoded[]): Promise<Finished | Unsplit> {
  if (pieces.some(({ next }, i) => !isSame(next, pieces.at(i + 1)?.first))) return UNEVEN;
  const warnings = pieces.flatMap((piece) => piece.warnings);
  const loss = warnings.map(errorOf).find(({ lost }) => lost);
  if (loss && attempt.order.options.strict) throw loss;
  const joined = await attempt.write<Unsplit>({}, (pictures, stop) => {
    const { raw, encoded } = pictures;
    let isPrimed = false;
    let replaying: Promise<void> | undefined;
    const replayed = new WeakSet<MediaBuffer>();
    raw.addProbe({
      buffer(picture) {
        if (isPrimed) return pictures.cutOff(replaying);
        isPrimed = true;
        return isSame(pictures.markOf(picture), pieces[0].first) ? undefined : stop(UNEVEN);
      },
      event: ({ type }) => (type === 'eos' ? pictures.cutOff(replaying) : undefined),
    });
    encoded.addProbe({
      buffer(packet) {
        if (replayed.has(packet)) return undefined;
        if (pieces.some(({ caps }) => caps !== undefined && caps !== encoded.caps?.toString())) return stop(UNLIKE);
        replaying ??= replay(encoded, packetsOf(attempt, pieces), replayed).catch((error) => {
          pictures.encoder.postError(MediaError.from(error, 'read', `cannot join ${attempt.order.output}`));
        });
        // An encoder that is draining must not end before the pieces do, and one that is not must not hold up its input.
        return pictures.isCutOff ? replaying.then(() => 'drop' as const) : 'drop';
      },
    });
  });
  if (!('file' in joined)) return joined;
  const all = new Map([...joined.warnings, ...warnings].map((warning) => [warning.message, warning]));
  return { ...joined, warnings: [...all.values()] };
}
