import type { MediaBuffer } from '@padlink/plugin-sdk';
import { codecQuirks } from '../../codecs/quirks.js';
import type { OpenFile, WriteRepair } from '../../mux/container-writer.js';

/**
 * FFmpeg holds the header of a fragmented file, and so all media, until each stream has begun. This has it wait for
 * only one fragment.
 */
export class LateStreams implements WriteRepair {
  /** Whether the header has gone out, and if that was before some stream had begun. */
  #header: 'held' | 'complete' | 'early' = 'held';

  /** `fragment` is the longest that one lasts. */
  constructor(
    private readonly file: OpenFile,
    private readonly fragment: number,
  ) {}

  beforeFrame(index: number, { pts = 0, dts = pts }: MediaBuffer): undefined {
    const { plan, clocks, context } = this.file;
    const { streams, origin } = plan;
    const isAwaited = (i: number): boolean => clocks[i].last === -Infinity && streams[i].type !== 'subtitle';
    if (this.#header === 'held' && dts - origin >= this.fragment) {
      const awaited = streams.filter((_, i) => isAwaited(i));
      const canBegin = awaited.length > 0 && !awaited.some(({ codec }) => codecQuirks(codec).isDescribedByFrames);
      this.#header = canBegin ? 'early' : 'complete';
      if (canBegin) this.file.flush();
    }
    if (this.#header !== 'early' || !isAwaited(index)) return;
    // With no edit list, the first fragment says when the stream starts. FFmpeg has it decoded when it is due.
    context.setOption('movflags', '+frag_discont');
    clocks[index].origin += pts - dts;
  }
}
