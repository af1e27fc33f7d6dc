import { Bin, element, MediaError, property, SrcPad } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import { DecodeBin } from './decodebin.js';
import { empty, STREAM_PADS } from './dynamic-bin.js';
import { RAW_CAPS } from './parsebin.js';

/** The source that the registry has for a URI, followed by `decodebin`. */
@element({
  name: 'uridecodebin',
  klass: 'Generic/Bin/Decoder',
  description: 'Reads a URI and decodes it',
  pads: STREAM_PADS,
})
export class UriDecodeBin extends Bin {
  @property({ type: 'string', description: 'What to read, such as file:///music/song.flac' })
  uri: string | undefined;

  @property({ description: 'The formats at which decoding stops' })
  caps: Caps = RAW_CAPS;

  protected override async start(): Promise<void> {
    if (!this.uri) throw new MediaError('settings', `${this.name} has nothing to read; set its uri`);
    const source = await this.runtime.makeForUri(this.uri);
    const decoder = await this.runtime.make(DecodeBin, { caps: this.caps });
    decoder.on('pad-added', (pad) => pad instanceof SrcPad && this.addGhostPad('src_%u', pad));
    decoder.on('no-more-pads', () => this.emit('no-more-pads'));
    this.add(source, decoder);
    source.link(decoder);
  }

  protected override stop(): Promise<void> {
    return empty(this);
  }
}
