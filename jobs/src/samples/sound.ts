import { Caps, formatTime, MediaError, SECOND } from '@padlink/core';
import type { Progress, SrcPad } from '@padlink/core';
import { AudioInfo, nextSeqnum } from '@padlink/plugin-sdk';
import { oneStream } from '../run/choice.js';
import type { Job } from '../run/job.js';
import type { Waiting } from '../run/lanes.js';
import { Outflow } from '../run/outflow.js';
import { Reading, type Span } from '../run/reading.js';
import type { Source } from '../run/source.js';

/** Which sound of an input to get, and as what. A rate or channels that are not given are those that it begins with. */
export interface Order {
  readonly format: 'F32LE' | 'S16LE';
  readonly rate?: number;
  readonly channels?: number;
  readonly span: Span;
  readonly stream?: number | string;
}

/** So many interleaved samples of each channel, from the one with the number `first`. Without bytes they are silent. */
export interface Piece {
  readonly info: AudioInfo;
  readonly first: number;
  readonly length: number;
  readonly bytes?: Buffer;
}

/**
 * Goes to a whole second before `start`, so that a resampler has settled by then and is in step with a reading from 0.
 * What cannot seek is decoded up to there.
 */
async function approach(pad: SrcPad, start: number): Promise<void> {
  const second = Math.floor(start / SECOND - 0.25) * SECOND;
  if (second <= 0 || !pad.query({ type: 'seeking', format: 'time' })?.seekable) return;
  await pad.sendEvent({ type: 'seek', format: 'time', start: second, rate: 1, flush: true, seqnum: nextSeqnum() });
}

/** Yields the sound of a span with nothing missing: each piece begins where the one before it ends. */
export async function* soundOf(job: Job, source: Source, order: Order): AsyncGenerator<Piece> {
  const { runtime } = job;
  const { format, span } = order;
  const outflow = await Outflow.make(job, 16);
  /** The stream time of the first decoded sample. All others follow on from it. */
  let origin: number | undefined;
  const connect = async (found: readonly Waiting[], reading: Reading): Promise<void> => {
    const audio = oneStream(found, 'audio', order.stream);
    if (!audio) throw new MediaError('wrong-type', 'the input has no audio');
    await approach(audio.input, Math.min(span.start, reading.inputDuration ?? Infinity));
    const decoded = await reading.decode(audio.pad);
    const [mixed, filter] = await Promise.all([0, 1].map(() => runtime.make('capsfilter')));
    const stopWatching = decoded.addProbe({
      event(event) {
        if (event.type !== 'caps') return;
        const { rate = event.caps.first.number('rate'), channels = event.caps.first.number('channels') } = order;
        // Channels that are mixed away first need not be resampled.
        const mixesDown = (channels ?? 0) < (event.caps.first.number('channels') ?? 0);
        mixed.set({ caps: Caps.of('audio/x-raw', mixesDown ? { channels } : {}) });
        filter.set({ caps: Caps.of('audio/x-raw', { format, layout: 'interleaved', rate, channels }) });
      },
      buffer({ pts }) {
        origin = decoded.segment?.toStreamTime(pts) ?? pts ?? 0;
        stopWatching();
      },
    });
    // A gap says only how far the other streams are, and would add silence after the last sound.
    decoded.addProbe({ event: ({ type }) => (type === 'gap' ? 'drop' : undefined) });
    const [mixer, ...converters] = ['audioconvert', 'audioresample', 'audioconvert'].map((name) => runtime.make(name));
    await reading.append(
      decoded,
      runtime.make('audiorate', { skipToFirst: true }),
      mixer,
      mixed,
      ...converters,
      filter,
      outflow.sink,
    );
  };
  const reading = await Reading.open(source, { connect, wants: ({ type }) => type === 'audio' });
  let info: AudioInfo | undefined;
  /** The numbers of the next sample that comes, and of the next that is due. */
  let next = 0;
  let due = 0;
  const progress = (): Progress => {
    const stop = Math.min(span.stop ?? Infinity, reading.inputDuration ?? Infinity);
    const position = info && Math.max(0, info.durationOf(due) - span.start);
    return { position, duration: stop < Infinity ? Math.max(0, stop - span.start) : undefined };
  };
  const numberAt = (time: number): number => Math.round((time / SECOND) * info!.rate);
  for await (const { caps, data } of outflow.read(reading.pipeline, { progress })) {
    if (!info) {
      info = AudioInfo.fromCaps(caps);
      next = numberAt(origin!);
      due = numberAt(span.start);
      runtime.limits.enforce('gapSeconds', Math.ceil((Math.min(origin!, span.stop ?? Infinity) - span.start) / SECOND));
    }
    const last = numberAt(span.stop ?? Infinity);
    const first = next;
    next += data.length / info.bytesPerFrame;
    const [from, to] = [first, next].map((number) => Math.max(due, Math.min(number, last)));
    if (from > due) yield { info, first: due, length: from - due };
    if (to > from)
      yield { info, first: from, length: to - from, bytes: data.subarray((from - first) * info.bytesPerFrame) };
    if ((due = to) >= last) return outflow.reportEnd({ progress });
  }
  const end = Math.max(reading.inputDuration ?? 0, info?.durationOf(next) ?? 0);
  if (span.start > 0 && span.start >= end)
    throw new MediaError('seek', `\`start\` is past the end of the input at ${formatTime(end)}`);
}
