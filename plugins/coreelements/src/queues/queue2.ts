import { element, isFramed, isSticky, MediaError, property, SECOND, Spool } from '@padlink/plugin-sdk';
import type {
  Answer,
  DownstreamEvent,
  MaybePromise,
  PullSource,
  SinkPad,
  SinkPadOptions,
  SrcPadOptions,
  Query,
  UpstreamEvent,
} from '@padlink/plugin-sdk';
import type { Limits } from './backlog.js';
import { Buffering } from './buffering.js';
import type { Report, Supply } from './buffering.js';
import { Download } from './download/download.js';
import { Pusher } from './download/pusher.js';
import { FileRing } from './file-ring.js';
import { SingleQueue } from './single-queue.js';
import { SizedQueue } from './sized-queue.js';

/** What upstream says of its position does not hold for the reader of a download, which has a position of its own. */
const TIMELINE_EVENTS = new Set(['stream-start', 'segment', 'gap', 'segment-done', 'stream-group-done']);

/** Whether each buffer is a frame. A container may come in a time segment too, and its demuxer takes much at once. */
function carriesFrames({ segment, caps }: SinkPad): boolean {
  return segment?.format === 'time' && (!caps || isFramed(caps) || caps.first.name.endsWith('/x-raw'));
}

/**
 * A queue for slow sources, which says when to pause. Bytes that it can fetch from anywhere, or keeps in a temporary
 * file, are a `Download` that downstream may pull from. Anything else passes through a `SingleQueue`, as in `queue`.
 */
@element({
  name: 'queue2',
  klass: 'Generic',
  description: 'Reads ahead of a slow source, in memory or a temporary file, and reports its buffering',
  sink: 'ANY',
  src: 'ANY',
})
export class Queue2 extends SizedQueue {
  override maxSizeBuffers = 100;
  override maxSizeBytes = 2 * 1024 * 1024;
  override maxSizeTime = 2 * SECOND;

  @property({ description: 'Post buffering messages' })
  useBuffering = false;

  @property({ min: 0, max: 1, description: 'The share of the limits below which buffering starts' })
  lowWatermark = 0.01;

  @property({ min: 0, max: 1, description: 'The share of the limits at which buffering ends' })
  highWatermark = 0.99;

  @property({ description: 'For buffering, take data without timestamps to play as fast as it arrives' })
  useRateEstimate = true;

  @property({
    type: 'string',
    readAtStart: true,
    description: 'Keep all bytes in a temporary file, given as in /var/tmp/film-XXXXXX',
  })
  tempTemplate: string | undefined;

  @property({
    type: 'int',
    min: 0,
    readAtStart: true,
    description: 'The bytes of a stream to go on taking while downstream is paused; 0 for no ring',
  })
  ringBufferMaxSize = 0;

  readonly #queue: SingleQueue = new SingleQueue({
    ...this.blockingPolicy,
    admit: ({ backlog, flow }) => (!backlog.fills(this.#limits) ? 'take' : flow === 'not-linked' ? 'drop' : 'wait'),
    limits: () => this.#limits,
    addSinkPad: (options) => this.addSinkPad('sink', this.#sinkOptions(options)),
    addSrcPad: (options, adopt) => this.addSrcPad('src', this.#srcOptions(options), adopt),
    changed: (queue) => {
      this.blockingPolicy.changed(queue);
      if (queue.flow !== 'ok') this.#buffering?.update();
    },
    moved: (entered, left) => this.#buffering?.update(entered, left),
  });
  /** The levels at which it holds up the sender. */
  #limits: Limits = this;
  #ring: FileRing | undefined;
  /** The offset up to which bytes have been pushed to it. */
  #arrived = 0;
  #buffering: Buffering | undefined;
  #random: { readonly download: Download; readonly pusher: Pusher } | undefined;

  @property({ type: 'int', readOnly: true, description: 'The bytes a second that have lately arrived' })
  get avgInRate(): number {
    return this.#buffering?.report.inputRate ?? 0;
  }

  protected get level(): Supply {
    const unlimited = this.maxSizeBytes + this.maxSizeTime === 0 && (!!this.#random || this.maxSizeBuffers === 0);
    if (this.#random) {
      const { supply } = this.#random.download;
      const { flow } = this.#random.pusher;
      return { ...supply, complete: supply.complete || unlimited || (flow !== 'ok' && flow !== 'flushing') };
    }
    const { backlog, starving, ended, flow } = this.#queue;
    const complete =
      ended ||
      unlimited ||
      backlog.fills(this) ||
      backlog.fills(this.#limits) ||
      (flow !== 'ok' && flow !== 'flushing');
    return { buffers: backlog.buffers, bytes: backlog.bytes, time: backlog.time, starving, complete };
  }

  protected override start(signal: AbortSignal): void {
    if (!(this.lowWatermark < this.highWatermark))
      throw new MediaError('settings', `low-watermark of ${this.name} must be below its high-watermark`);
    if (this.tempTemplate && !this.tempTemplate.includes('XXXXXX'))
      throw new MediaError('settings', `temp-template of ${this.name} needs XXXXXX, as in /var/tmp/film-XXXXXX`);
    const { sink, src } = this.#queue;
    const size = this.ringBufferMaxSize;
    this.#limits = size > 0 ? { maxSizeBuffers: 0, maxSizeBytes: size, maxSizeTime: 0 } : this;
    const spool = size > 0 ? this.#makeSpool(size) : undefined;
    const ring = (this.#ring = spool && new FileRing(spool, size));
    if (ring) signal.addEventListener('abort', src.addProbe({ buffer: (buffer) => ring.fetch(buffer) }));
    this.#buffering = new Buffering({
      clock: this.runtime.clock,
      settings: this,
      supply: () => this.level,
      isHeldDownstream: () => !carriesFrames(sink) && src.queryPeer({ type: 'buffering' }) !== undefined,
      // An application that answers with a change of state must not undo a stop.
      post: (report) => signal.aborted || this.post({ type: 'buffering', ...report, mode: this.#mode }),
    });
  }

  protected override propertyChanged(field: string): void {
    if (field === 'maxSizeTime') this.#queue.announceCapacity();
    this.#queue.wake();
    this.#random?.download.wake();
    this.#buffering?.update();
  }

  protected override async halt(): Promise<void> {
    this.#buffering?.stop();
    this.#buffering = undefined;
    await Promise.all([this.#queue.halt(), this.#closeDownload()]);
  }

  protected override stop(): void {
    this.#ring?.close();
    this.#ring = undefined;
  }

  get #mode(): Report['mode'] {
    if (this.#random) return this.tempTemplate ? 'download' : 'stream';
    if (this.#limits !== this) return 'timeshift';
    return this.#queue.sink.queryPeer({ type: 'latency' })?.live ? 'live' : 'stream';
  }

  #answer(): Report | undefined {
    const report = this.#buffering?.report;
    if (!report) return undefined;
    const { lacking, ...held } = this.#held();
    const estimate =
      lacking === undefined || lacking <= 0 ? lacking && 0 : (lacking * SECOND) / (report.inputRate ?? 0);
    const estimatedTotal = Number.isFinite(estimate) ? Math.round(estimate ?? 0) : undefined;
    return { ...report, ...held, mode: this.#mode, estimatedTotal };
  }

  /** What is at hand, and how many bytes are yet to come. */
  #held(): Pick<Report, 'format' | 'ranges' | 'total'> & { lacking?: number } {
    if (this.#random) {
      const { ranges, size, lacking } = this.#random.download;
      return { format: 'bytes', ranges, total: size, lacking };
    }
    const { sink, backlog, ended } = this.#queue;
    const { segment } = sink;
    const isTimed = carriesFrames(sink);
    const format = isTimed ? 'time' : 'bytes';
    const total = sink.queryPeer({ type: 'duration', format });
    const stop = isTimed
      ? segment?.toStreamTime(Math.min(backlog.position ?? 0, segment.stop ?? Infinity))
      : this.#arrived;
    const length = isTimed ? Math.round(backlog.time * (segment?.rate ?? 1)) : backlog.bytes;
    const ranges = stop === undefined || length <= 0 ? [] : [{ start: Math.max(0, stop - length), stop }];
    return {
      format,
      ranges,
      total,
      lacking: ended ? 0 : isTimed || total === undefined ? undefined : total - this.#arrived,
    };
  }

  #makeSpool(size: number): Spool | undefined {
    if (!this.tempTemplate) return undefined;
    const { limits } = this.runtime;
    limits.enforce('spoolBytes', size);
    const need = { why: `${this.name} is to keep its input`, alternative: 'change its temp-template' };
    return new Spool(limits, { ...need, template: this.tempTemplate });
  }

  #sinkOptions(plain: SinkPadOptions): SinkPadOptions {
    return {
      ...plain,
      pull: (source) => this.#takePull(source),
      chain: (buffer) => {
        this.#arrived += buffer.size;
        if (!this.#random) return plain.chain(this.#ring?.stow(buffer) ?? buffer);
        this.#random.download.append(buffer.data);
        buffer.release();
        return 'ok';
      },
      event: (event) => {
        const enqueue = (): MaybePromise<boolean> => plain.event?.(event) ?? true;
        if (event.type === 'segment') this.#arrived = event.segment.format === 'bytes' ? event.segment.start : 0;
        if (event.type !== 'flush-stop') return this.#spoolEvent(event) ?? enqueue();
        // After a flush from upstream, the bytes are those of another stream.
        this.#buffering?.flush();
        return this.#closeDownload().then(enqueue);
      },
      queries: {
        ...plain.queries,
        // What is spooled may have been read already, so a muxer cannot go back and change it.
        seeking: (query) => (this.tempTemplate ? { seekable: false } : this.#queue.sink.forwardQuery(query)),
      },
    };
  }

  #srcOptions(plain: SrcPadOptions): SrcPadOptions {
    const pass = <Q extends Query>(query: Q): Answer<Q> => this.#queue.src.forwardQuery(query);
    return {
      ...plain,
      range: (offset, size) => this.#random?.download.read(offset, size) ?? 'flushing',
      event: (event) => this.#seekDownload(event) ?? plain.event?.(event) ?? false,
      queries: {
        ...plain.queries,
        buffering: () => this.#answer(),
        scheduling: () => ({ pull: this.#random !== undefined }),
        seeking: (query) => (this.#random ? { seekable: query.format === 'bytes' } : pass(query)),
        duration: (query) => (query.format === 'bytes' ? this.#random?.download.size : undefined) ?? pass(query),
      },
    };
  }

  #openDownload(size: number | undefined): { download: Download; pusher: Pusher; pulled: boolean } {
    const { sink, src } = this.#queue;
    const moved = (entered = 0, left = 0): void => this.#buffering?.update(entered, left);
    const spool = this.#makeSpool(size ?? 0);
    const download = new Download({ sink, readAhead: () => this.maxSizeBytes, moved }, size, spool);
    const pusher = new Pusher(src, download, (flow) => (this.reportFlow(flow), moved()));
    this.#random = { download, pusher };
    if (!src.stream) src.store({ type: 'stream-start', stream: sink.stream ?? { id: this.path, type: 'unknown' } });
    if (sink.caps) src.store({ type: 'caps', caps: sink.caps });
    const pulled = src.offerPull({
      immediate: false,
      get size() {
        return download.size;
      },
    });
    return { download, pusher, pulled };
  }

  async #closeDownload(): Promise<void> {
    const { download, pusher } = this.#random ?? {};
    this.#random = undefined;
    await Promise.all([pusher?.halt(), download?.close()]);
  }

  /** Without a file to fill or a peer that pulls, random access has no use, and upstream is left to push. */
  #takePull({ size }: PullSource): boolean {
    if (this.#random) return false;
    const { download, pusher, pulled } = this.#openDownload(size);
    if (!pulled && !this.tempTemplate) {
      this.#random = undefined;
      return false;
    }
    download.fetch();
    if (!pulled) pusher.start();
    return true;
  }

  /** Handles an event of a stream that is pushed into the temporary file, and returns `undefined` for any other. */
  #spoolEvent(event: DownstreamEvent): MaybePromise<boolean> | undefined {
    const { sink, src } = this.#queue;
    if (!this.#random) {
      if (!this.tempTemplate || this.#ring || event.type !== 'segment' || event.segment.format !== 'bytes')
        return undefined;
      const { pusher, pulled } = this.#openDownload(sink.queryPeer({ type: 'duration', format: 'bytes' }));
      if (!pulled) pusher.start();
    } else if (event.type === 'eos') this.#random.download.end();
    else if (event.type === 'flush-start') return undefined;
    else if (TIMELINE_EVENTS.has(event.type)) return true;
    else if (isSticky(event)) src.store(event);
    // The file may be read in any order, so an event has no place among its bytes, and goes on at once.
    else void src.pushEvent(event);
    return true;
  }

  #seekDownload(event: UpstreamEvent): MaybePromise<boolean> | undefined {
    if (!this.#random || event.type !== 'seek') return undefined;
    const possible = event.format === 'bytes' && event.rate > 0 && !event.segment;
    return possible && this.#random.pusher.seek(event);
  }
}
