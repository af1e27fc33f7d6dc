import { element, property, Sink } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { describeBuffer, LAST_MESSAGE, SIGNAL_HANDOFFS, SILENT } from './describe.js';
import { dump } from './dump.js';

/** Discards what it gets. */
@element({ name: 'fakesink', klass: 'Sink', description: 'Discards everything', caps: 'ANY' })
export class FakeSink extends Sink {
  override sync = false;

  @property(SIGNAL_HANDOFFS) signalHandoffs = false;
  @property(SILENT) silent = true;
  @property(LAST_MESSAGE) lastMessage = '';
  @property({ description: 'Show the bytes of each buffer on standard output' }) dump = false;

  override get repeatableWork(): number | undefined {
    return this.sync || this.dump ? undefined : 0;
  }

  /** So that a muxer which must go back to its header can end here. */
  protected override get seekable(): boolean {
    return true;
  }

  protected override get keepsBytes(): boolean {
    return this.signalHandoffs;
  }

  protected render(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<void> {
    if (!this.silent) this.emit('notify', 'last-message', (this.lastMessage = describeBuffer(buffer)));
    if (this.signalHandoffs) this.emit('handoff', buffer);
    return this.dump ? dump(buffer.data, signal) : undefined;
  }
}
