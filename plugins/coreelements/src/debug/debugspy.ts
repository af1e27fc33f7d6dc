import { createHash } from 'node:crypto';
import { element, property, Structure } from '@padlink/plugin-sdk';
import type { FlowResult, MediaBuffer } from '@padlink/plugin-sdk';
import { ANY_STREAM, Tap } from './tap.js';

const CHECKSUMS = ['md5', 'sha1', 'sha256'] as const;

/** Posts a `buffer` element message for each buffer, with its checksum and times. */
@element({
  name: 'debugspy',
  klass: 'Filter/Analyzer/Debug',
  description: 'Posts the checksum of each buffer',
  ...ANY_STREAM,
})
export class DebugSpy extends Tap {
  @property({ values: CHECKSUMS, description: 'The kind of checksum' })
  checksumType: (typeof CHECKSUMS)[number] = 'sha1';

  @property({ description: 'Post nothing' })
  silent = false;

  protected chain(buffer: MediaBuffer): FlowResult {
    if (this.silent) return this.src.push(buffer);
    const { pts: timestamp, duration, offset, size } = buffer;
    const checksum = createHash(this.checksumType).update(buffer.data).digest('hex');
    const fields = { checksum, timestamp, duration, offset, size, caps: this.sink.caps?.toString() };
    this.post({ type: 'element', structure: new Structure('buffer', fields) });
    return this.src.push(buffer);
  }
}
