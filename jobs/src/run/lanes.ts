import { SECOND, SrcPad } from '@padlink/core';
import type { DownstreamEvent, Element, Pipeline, Stream } from '@padlink/core';
import { Condition, streamTypeOf } from '@padlink/core/plugin';
import { queueCost } from '@padlink/plugin-sdk/timing';

/** The properties of a queue that are read for each packet. */
type Fill = Record<`currentLevel${'Time' | 'Buffers' | 'Bytes'}` | 'maxSizeBuffers', number>;

/** Streams wait here until all are known. Later it lets each run ahead of the others. */
const WAITING_ROOM = { maxSizeBuffers: 0, maxSizeTime: 0, maxSizeBytes: 16 * 1024 * 1024 };

/** Small packets cost far more memory than their bytes, so a queue that need not be long holds only so many. */
const SHORT_QUEUE = 200;

/** How much of the input is read for pictures to tell their size. */
const LONGEST_WAIT_FOR_SIZE = 20 * SECOND;

/** A stream that waits in its queue. */
export interface Waiting {
  readonly stream: Stream;
  /** The parser's pad, which has all that the file says of it. */
  readonly input: SrcPad;
  /** The pad at which it waits, and what lets it go on. */
  readonly pad: SrcPad;
  readonly release: () => void;
  /** Says that it will not have to run far ahead of the others, so that its queue can be short. */
  readonly tighten: () => void;
}

interface Lane {
  readonly stream: Stream;
  readonly waiting: Promise<Waiting>;
  /** It came after the first streams, and has not been given a place yet. */
  isLate: boolean;
  /** Its pad is gone, as other streams have taken over from those of its kind. */
  isReplaced: boolean;
  successor?: Lane;
}

/** What is done with the streams. */
export interface LanesHost {
  /** Pictures must have told their size first, which those of a live input may do only at a keyframe. */
  readonly needsSizes?: boolean;
  /** Links the first streams, and releases them. */
  begin(streams: Waiting[]): Promise<void>;
  /** Does the same for a later one that takes over from none. */
  extra(stream: Waiting): Promise<void>;
  /** A later stream has taken over the link of one that ended. */
  handedOver(from: Waiting, to: Waiting): void;
}

function streamAt({ stream, caps, name }: SrcPad): Stream {
  const type = stream && stream.type !== 'unknown' ? stream.type : caps ? streamTypeOf(caps) : 'unknown';
  const code = stream?.tags?.['language-code'];
  return { id: name, ...(typeof code === 'string' && { language: code }), ...stream, type, caps };
}

/**
 * Gives each stream of a parser a queue. Where the input goes on with other streams, as at a new programme or in a
 * chained file, each of those carries on where one of its kind has ended.
 */
export class Lanes {
  readonly #lanes = new Map<SrcPad, Lane>();
  readonly #news = new Condition();
  #hasAllPads = false;
  #hasBegun = false;
  /** Counts the times that the input could not go on, so that no further stream is to be waited for. */
  #stalls = 0;
  #hasEnded = false;

  constructor(
    private readonly pipeline: Pipeline,
    parser: Element,
    private readonly host: LanesHost,
  ) {
    parser.on('pad-added', (pad) => pad instanceof SrcPad && this.#add(pad));
    parser.on('pad-removed', (pad) => pad instanceof SrcPad && this.#remove(pad));
    parser.on('no-more-pads', () => {
      this.#hasAllPads = true;
      this.#beginIfSized();
    });
  }

  #add(pad: SrcPad): void {
    const stream = streamAt(pad);
    const waiting = this.#enqueue(pad, stream);
    const lane: Lane = { stream, waiting, isLate: this.#hasBegun, isReplaced: false };
    const linked = waiting.then(() => stopHolding(), this.#fail);
    const stopHolding = pad.addProbe({ event: () => linked, buffer: () => linked });
    this.#lanes.set(pad, lane);
    this.#match();
    // A demuxer takes its old pads away before it sends data on new ones, and right after it has ended them.
    const settle = (): void => {
      stopSettling();
      if (lane.isLate) waiting.then((stream) => this.host.extra(stream)).catch(this.#fail);
      lane.isLate = false;
    };
    const stopSettling = pad.addProbe({ buffer: settle });
    const noteEnd = (): void => {
      settle();
      this.#hasEnded ||= !lane.isReplaced;
      if (this.#hasAllPads) this.#begin();
      this.#news.notify();
    };
    pad.addProbe({ event: ({ type }) => void (type === 'eos' && setImmediate(noteEnd)) });
  }

  #remove(pad: SrcPad): void {
    const lane = this.#lanes.get(pad);
    if (lane) lane.isReplaced = true;
    this.#match();
  }

  #match(): void {
    const lanes = [...this.#lanes.values()];
    for (const old of lanes.filter(({ isReplaced, successor }) => isReplaced && !successor)) {
      const alike = lanes.filter(({ isLate, stream }) => isLate && stream.type === old.stream.type);
      old.successor = alike.find(({ stream }) => stream.language === old.stream.language) ?? alike.at(0);
      if (old.successor) old.successor.isLate = false;
    }
    this.#news.notify();
  }

  async #enqueue(input: SrcPad, stream: Stream): Promise<Waiting> {
    const queue = await this.pipeline.runtime.make('queue', WAITING_ROOM);
    const [pad] = queue.srcPads;
    this.pipeline.add(queue);
    const waiting = {
      stream,
      input,
      pad,
      release: await pad.block(),
      tighten: () => void queue.set({ maxSizeBuffers: SHORT_QUEUE }),
    };
    // A stream that is announced and never comes must not keep the others waiting.
    const fill = queue as Element & Fill;
    input.addProbe({
      buffer: ({ size }) => {
        if (this.#hasAllPads && !this.#hasBegun) this.#beginIfSized(fill.currentLevelTime);
        const count = fill.currentLevelBuffers + 1;
        const isShort = count < (fill.maxSizeBuffers || Infinity);
        if (isShort && queueCost(fill.currentLevelBytes + size, count) < WAITING_ROOM.maxSizeBytes) return;
        this.#stalls++;
        this.#news.notify();
        this.#begin();
      },
    });
    pad.addProbe({ event: (event) => (event.type === 'eos' ? this.#end(input, waiting, event) : undefined) });
    input.link(queue.sinkPads[0]);
    await queue.syncStateWithParent();
    return waiting;
  }

  #beginIfSized(waited = 0): void {
    const pictures = [...this.#lanes].filter(([, { stream }]) => this.host.needsSizes && stream.type === 'video');
    const isSized = pictures.every(([{ caps }]) => caps?.first.get('width') !== undefined);
    if (!isSized && waited < LONGEST_WAIT_FOR_SIZE) return;
    for (const [{ caps }, { stream }] of pictures) Object.assign(stream, { caps });
    this.#begin();
  }

  #begin(): void {
    if (this.#hasBegun) return;
    this.#hasBegun = true;
    const begun: Promise<void> = Promise.all([...this.#lanes.values()].map(({ waiting }) => waiting))
      .then((streams) => this.host.begin(streams))
      .catch(this.#fail)
      .then(() => holds.forEach((release) => release()));
    // The input must not run on into other streams before the host has looked at these, and perhaps sought.
    const holds = [...this.#lanes.keys()].map((pad) => pad.addProbe({ buffer: () => begun }));
  }

  /** Lets the end of a stream pass, unless another carries on. */
  async #end(input: SrcPad, ended: Waiting, eos: DownstreamEvent): Promise<DownstreamEvent | 'drop'> {
    const lane = this.#lanes.get(input)!;
    await new Promise(setImmediate);
    for (const stalls = this.#stalls; lane.isReplaced && !lane.successor && stalls === this.#stalls && !this.#hasEnded;)
      await this.#news.wait();
    const next = await lane.successor?.waiting;
    const { peer } = ended.pad;
    if (lane.isReplaced) this.#lanes.delete(input);
    if (!next || !peer) return eos;
    ended.pad.unlink();
    next.pad.link(peer);
    this.host.handedOver(ended, next);
    next.release();
    return 'drop';
  }

  readonly #fail = (error: unknown): void => void this.pipeline.postError(error);
}
