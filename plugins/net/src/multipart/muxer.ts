import { Aggregator, Caps, element, MediaBuffer, MediaError, property, Structure } from '@padlink/plugin-sdk';
import { BASIC_AUDIO, MULTIPART } from './demuxer.js';

const LINE_END = Buffer.from('\r\n');
/** Those of RFC 2046, without the space. */
const BOUNDARY = /^[\w'()+,./:=?-]{1,70}$/;

function contentType(caps: Caps | undefined): string {
  if (!caps || caps.isAny) return 'application/octet-stream';
  return caps.isSubsetOf(Caps.parse(BASIC_AUDIO.caps)) ? BASIC_AUDIO.type : caps.first.name.replace(/[^!-~]/g, '');
}

/** Writes each buffer as one part, in one buffer with its time, so that a sink can pace it and a client can join at any. */
@element({
  name: 'multipartmux',
  klass: 'Codec/Muxer',
  description: 'Writes a multipart stream, as an MJPEG camera does',
  src: MULTIPART,
  pads: { 'sink_%u': { direction: 'sink', presence: 'request', caps: 'ANY' } },
})
export class MultipartMux extends Aggregator {
  @property({ readAtStart: true, description: 'The line between parts, without its two dashes' })
  boundary = 'ThisRandomString';

  #boundary = '';

  protected override get inputsAreInStep(): boolean {
    return false;
  }

  protected override propertyChanged(field: string): void {
    if (field === 'boundary' && !BOUNDARY.test(this.boundary))
      throw new MediaError('property', `the boundary of ${this.name} must be 1 to 70 letters, digits or '()+_,-./:=?`);
  }

  protected override start(): void {
    this.#boundary = this.boundary;
  }

  protected configure(): Caps {
    return new Caps([new Structure(MULTIPART, { boundary: this.#boundary })]);
  }

  protected aggregate(): void {
    const input = this.earliest;
    const buffer = input?.take();
    if (!input || !buffer) return;
    const { size, duration, delta } = buffer;
    const head = `--${this.#boundary}\r\nContent-Type: ${contentType(input.caps)}\r\nContent-Length: ${size}\r\n\r\n`;
    const pts = input.segment.toRunningTime(buffer.pts);
    if (size > 0)
      this.output(new MediaBuffer(Buffer.concat([Buffer.from(head), buffer.data, LINE_END]), { pts, duration, delta }));
    buffer.release();
  }
}
