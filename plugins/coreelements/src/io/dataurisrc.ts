import { ByteSource, element, MediaError, property, Rank } from '@padlink/plugin-sdk';

const malformed = (why: string): MediaError => new MediaError('syntax', `bad data: URI: ${why}`);

/** The bytes that a URI holds, by RFC 2397. Plain text becomes UTF-8, which is what every element takes text to be. */
function contentOf(uri: string): Buffer {
  const [header, type] = /^data:([^,]*),/i.exec(uri) ?? [];
  if (!header) throw malformed('it must have the form data:[TYPE][;base64],DATA');
  let text = Buffer.from(uri.slice(header.length))
    .toString('latin1')
    .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  try {
    if (/;\s*base64\s*$/i.test(type)) text = atob(text);
  } catch {
    throw malformed('its data is not base64');
  }
  const bytes = Buffer.from(text, 'latin1');
  const charset = /^(?:text\/plain)?;(?:.*;)?\s*charset=([^;]+)/i.exec(type)?.[1];
  try {
    return charset ? Buffer.from(new TextDecoder(charset, { fatal: true }).decode(bytes)) : bytes;
  } catch {
    throw malformed('its charset is unknown, or is not that of its text');
  }
}

/** Reads the bytes that a `data:` URI holds. */
@element({
  name: 'dataurisrc',
  klass: 'Source',
  description: 'Reads the bytes of a data: URI',
  rank: Rank.PRIMARY,
  caps: 'ANY',
  uriSchemes: ['data'],
})
export class DataUriSrc extends ByteSource {
  @property({ type: 'string', readAtStart: true, description: 'The URI, as in data:image/png;base64,iVBOR…' })
  uri: string | undefined;

  #bytes: Buffer | undefined;

  protected override get seekable(): boolean {
    return true;
  }

  protected override get immediate(): boolean {
    return true;
  }

  protected override get length(): number | undefined {
    return this.#bytes?.length;
  }

  protected override start(): void {
    if (!this.uri) throw new MediaError('settings', `${this.name} has nothing to read; set its uri`);
    this.#bytes = contentOf(this.uri);
  }

  protected override stop(): void {
    this.#bytes = undefined;
  }

  /** A copy, since whoever gets it may write to it. */
  protected read(offset: number, size: number): Uint8Array {
    return Buffer.from(this.#bytes!.subarray(offset, offset + size));
  }
}
