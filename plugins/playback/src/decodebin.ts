import { element, MediaError, missingPluginError, property, SinkPad, SrcPad, streamTypeOf } from '@padlink/plugin-sdk';
import type { Caps, Element, Stream, StreamType } from '@padlink/plugin-sdk';
import { AutoplugBin, holdUntil, Outstanding, STREAM_PADS } from './dynamic-bin.js';
import { ParseBin, RAW_CAPS } from './parsebin.js';

/** What one start of the bin shares among its streams. */
interface Run {
  readonly signal: AbortSignal;
  readonly multiqueue: Element;
  readonly selected: Map<StreamType, Stream>;
  /** Why streams cannot be decoded. */
  readonly problems: MediaError[];
}

const OPTIONS = { klass: 'Generic/Bin/Decoder', sink: 'ANY', pads: STREAM_PADS };

/** Decodes the first audio and the first video stream that it can. */
@element({ ...OPTIONS, name: 'decodebin', description: 'Decodes any format to raw audio and video' })
export class DecodeBin extends AutoplugBin {
  @property({ description: 'The formats at which decoding stops' })
  caps: Caps = RAW_CAPS;

  readonly #sink = this.addGhostPad('sink', 'sink');

  protected override async start(signal: AbortSignal): Promise<void> {
    const [parsebin, multiqueue] = await Promise.all([this.runtime.make(ParseBin), this.runtime.make('multiqueue')]);
    const run: Run = { signal, multiqueue, selected: new Map(), problems: [] };
    const outstanding = new Outstanding(() => signal.aborted || this.#complete(run));
    let turn = Promise.resolve();
    this.add(parsebin, multiqueue);
    this.#sink.target = parsebin.sinkPads[0];
    outstanding.awaitPadsOf(parsebin);
    parsebin.on('pad-added', (pad) => {
      if (!(pad instanceof SrcPad)) return;
      outstanding.add(pad);
      // One stream after another, so that the order of the file decides which is selected.
      turn = turn.then(() => this.#consider(pad, run)).catch((error) => void this.postError(error));
      void holdUntil(
        pad,
        turn.then(() => outstanding.finish(pad)),
      );
    });
  }

  async #consider(pad: SrcPad, run: Run): Promise<void> {
    const { caps, stream = { id: pad.toString(), type: 'unknown' } } = pad;
    if (!caps || run.signal.aborted) return;
    const type = stream.type === 'unknown' ? streamTypeOf(caps) : stream.type;
    if (type === 'text' || run.selected.has(type)) return;
    const input = run.multiqueue.requestPad('sink_%u');
    const queued = run.multiqueue.pad(input.name.replace('sink', 'src'));
    if (!(input instanceof SinkPad && queued instanceof SrcPad))
      throw new MediaError('plugin', 'multiqueue made no pair of pads');
    pad.link(input);
    const output = caps.isSubsetOf(this.caps)
      ? queued
      : await this.#plugDecoder(queued, caps, { ...stream, type }, run);
    if (run.signal.aborted) return;
    if (!output) return run.multiqueue.releasePad(input);
    run.selected.set(type, { ...stream, type, caps });
    output.store({ type: 'stream-start', stream: { ...stream, type } });
    this.addGhostPad('src_%u', output);
  }

  async #plugDecoder(pad: SrcPad, caps: Caps, stream: Stream, { signal, problems }: Run): Promise<SrcPad | undefined> {
    const request = { pad, caps, stream, klass: 'Decoder & !Bin', signal };
    let { element, failures } = await this.plugger.plug(request);
    // Data tracks, such as time codes, are not something that a user misses.
    if (!element && failures.length === 0 && !signal.aborted && stream.type !== 'unknown') {
      const missing = await this.runtime.resolver.resolve({ kind: 'decoder', caps });
      if (missing) failures = [missingPluginError(missing)];
      else ({ element, failures } = await this.plugger.plug(request));
      if (!element && failures.length === 0) {
        failures = [
          new MediaError('unsupported', `no decoder was chosen for ${caps.summary()}; padlink explain shows why`),
        ];
      }
    }
    if (!element) problems.push(...failures.slice(0, 1));
    return element?.srcPads[0];
  }

  #complete({ selected, problems }: Run): void {
    const fatal =
      selected.size > 0
        ? undefined
        : (problems.shift() ?? new MediaError('unsupported', 'the file holds no audio or video to decode'));
    for (const problem of problems) this.postWarning(problem);
    if (fatal) return void this.postError(fatal);
    this.post({ type: 'streams-selected', streams: [...selected.values()] });
    this.emit('no-more-pads');
  }
}

/** The name that `decodebin` also goes by in GStreamer. */
@element({ ...OPTIONS, name: 'decodebin3', description: 'Another name for decodebin' })
export class DecodeBin3 extends DecodeBin {}
