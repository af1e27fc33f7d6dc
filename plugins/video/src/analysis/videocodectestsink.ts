import { createHash } from 'node:crypto';
import { Bin, element, MediaBuffer, property, rawVideoCaps, Structure, VideoInfo } from '@padlink/plugin-sdk';
import { rowsOf } from '../files/rows.js';

const PLANAR = [
  'I420',
  'Y42B',
  'Y444',
  'I420_10LE',
  'I422_10LE',
  'Y444_10LE',
  'I420_12LE',
  'I422_12LE',
  'Y444_12LE',
] as const;

/** Posts `conformance/checksum` at the end, with the MD5 of all pictures without their padding, as test suites list it. */
@element({
  name: 'videocodectestsink',
  klass: 'Debug/Sink/Video/Bin',
  description: 'Gives the checksum of decoded video, and can save it without padding',
  sink: rawVideoCaps(PLANAR),
})
export class VideoCodecTestSink extends Bin {
  @property({ type: 'string', readAtStart: true, description: 'A file to write the pictures to' })
  location: string | undefined;

  readonly #sink = this.addGhostPad('sink', 'sink');
  #hash = createHash('md5');

  override get isSink(): boolean {
    return true;
  }

  protected override async open(): Promise<void> {
    const { runtime, location } = this;
    const front = await runtime.make('capsfilter', { caps: this.#sink.template.caps });
    const sink = await (location ? runtime.make('filesink', { location }) : runtime.make('fakesink'));
    this.add(front, sink);
    front.link(sink);
    const [pad] = front.srcPads;
    pad.addProbe({
      buffer: (buffer) => {
        const bytes = Buffer.concat(rowsOf(buffer.data, VideoInfo.fromCaps(pad.caps!)));
        this.#hash.update(bytes);
        const packed = new MediaBuffer(bytes, buffer);
        buffer.release();
        return packed;
      },
      event: ({ type }) => {
        const checksum = type === 'eos' && { 'checksum-type': 'MD5', checksum: this.#hash.copy().digest('hex') };
        if (checksum) this.post({ type: 'element', structure: new Structure('conformance/checksum', checksum) });
        if (type === 'flush-stop') this.start();
      },
    });
    this.#sink.target = front.sinkPads[0];
  }

  protected override start(): void {
    this.#hash = createHash('md5');
  }

  protected override close(): void {
    this.#sink.target = undefined;
    this.remove(...this.children);
  }
}
