import { element, Fraction, MAX_INT, property, Transform, VideoInfo } from '@padlink/plugin-sdk';
import type { BufferInfo, Caps, MediaBuffer, Structure } from '@padlink/plugin-sdk';
import { AV_FRAME_FLAG_INTERLACED, AV_FRAME_FLAG_TOP_FIELD_FIRST } from 'node-av/constants';
import { PICTURE_CAPS } from '../convert/pictures.js';
import { FrameMemory } from '../native/frame-memory.js';
import { VideoGraph } from './video-graph.js';

const MODE = 'interlace-mode';
/** The filters need this many rows and columns in every plane, and colour may have a quarter of the picture's. */
const SHORTEST_SIDE = 16;

/** Turns interlaced video into progressive, by default with a picture for each field. Other video passes as it is. */
@element({
  name: 'deinterlace',
  klass: 'Filter/Effect/Video/Deinterlace',
  description: 'Turns interlaced video into progressive',
  caps: PICTURE_CAPS,
})
export class Deinterlace extends Transform {
  @property({
    values: ['auto', 'interlaced', 'disabled'],
    description: 'Work on what is marked as interlaced, on everything, or on nothing',
  })
  mode: 'auto' | 'interlaced' | 'disabled' = 'auto';

  @property({ values: { yadif: 10, bwdif: 11 }, description: 'How to fill in the missing rows; bwdif is sharper' })
  method: 'yadif' | 'bwdif' = 'yadif';

  @property({ values: ['all', 'top', 'bottom'], description: 'The fields that become pictures; all doubles the rate' })
  fields: 'all' | 'top' | 'bottom' = 'all';

  @property({ values: ['auto', 'tff', 'bff'], description: 'Which field is first: as marked, the top or the bottom' })
  tff: 'auto' | 'tff' | 'bff' = 'auto';

  protected override drainsAtBreaks = true;

  #input!: Structure;
  #info!: VideoInfo;
  /** Zero until there is a format, as the latency is asked for before any data. */
  #heldTime = 0;
  #graph: { readonly filters: VideoGraph; readonly settings: string } | undefined;
  /** The times of the pictures that the graph owes. It holds each input until it has seen the next. */
  #owed: BufferInfo[] = [];

  /** FFmpeg's call must end before what it uses is flushed or freed. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  protected override propertyChanged(): void {
    this.passthrough = false;
    this.renegotiate();
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    if (this.mode === 'disabled') return caps;
    if (towards === 'sink' || !caps.isFixed) {
      const freed = caps.without(MODE, 'field-order', ...(this.fields === 'all' ? ['framerate'] : []));
      return this.mode === 'auto' ? caps.union(freed) : freed;
    }
    if (!this.#worksOn(caps.first)) return caps;
    const { numerator, denominator } = caps.first.fraction('framerate') ?? new Fraction(0);
    const framerate = new Fraction(Math.min(numerator * (this.fields === 'all' ? 2 : 1), MAX_INT), denominator);
    return caps.with({ [MODE]: 'progressive', 'field-order': undefined, framerate });
  }

  protected override configure(input: Caps): void {
    this.#input = input.first;
    this.#info = VideoInfo.fromCaps(input);
    this.#heldTime = this.#info.frameDuration ?? 0;
    this.passthrough = !this.#worksOn(input.first);
  }

  protected override heldTime(): number {
    return this.#heldTime;
  }

  protected async transform(buffer: MediaBuffer): Promise<MediaBuffer[]> {
    const { method, fields } = this;
    this.passthrough = !this.#worksOn(this.#input);
    if (this.passthrough) return [...(await this.drain()), buffer];
    const settings = `${method} ${fields}`;
    const rest = this.#graph?.settings === settings ? [] : await this.drain();
    const options = { mode: fields === 'all' ? 'send_field' : 'send_frame', deint: 'interlaced' };
    this.#graph ??= { filters: new VideoGraph(this.#info, [[method, options]]), settings };
    const backwards = (this.sink.segment?.rate ?? 1) < 0;
    const { interlaced, topFirst } = this.#fieldsOf(buffer);
    const startsAtTop = fields === 'all' ? topFirst !== backwards : fields === 'top';
    const flags = (interlaced ? AV_FRAME_FLAG_INTERLACED : 0) | (startsAtTop ? AV_FRAME_FLAG_TOP_FIELD_FIRST : 0);
    this.#graph.filters.send(buffer, { flags, repeatPict: 0 });
    const due = this.#owed;
    this.#owed = interlaced && fields === 'all' ? this.#halves(buffer, backwards) : [{ ...buffer }];
    return [...rest, ...(await this.#collect(due))];
  }

  protected override async drain(): Promise<MediaBuffer[]> {
    this.#graph?.filters.end();
    const rest = await this.#collect(this.#owed);
    this.flush();
    return rest;
  }

  protected override flush(): void {
    this.#graph?.filters.close();
    this.#graph = undefined;
    this.#owed = [];
  }

  protected override stop(): void {
    this.flush();
  }

  #worksOn(format: Structure): boolean {
    if (Math.min(format.number('width') ?? 0, format.number('height') ?? 0) < SHORTEST_SIDE) return false;
    return (
      this.mode === 'interlaced' || (this.mode === 'auto' && (format.string(MODE) ?? 'progressive') !== 'progressive')
    );
  }

  /** A frame from a decoder knows more than the caps of its stream do. */
  #fieldsOf(buffer: MediaBuffer): { interlaced: boolean; topFirst: boolean } {
    const frame = this.#input.string(MODE) === 'mixed' ? FrameMemory.frameOf(buffer) : undefined;
    const marked = frame?.hasFlags(AV_FRAME_FLAG_INTERLACED);
    const topFirst = marked
      ? frame?.hasFlags(AV_FRAME_FLAG_TOP_FIELD_FIRST) === true
      : this.#input.string('field-order') !== 'bottom-field-first';
    return {
      interlaced: this.mode === 'interlaced' || marked !== false,
      topFirst: this.tff === 'auto' ? topFirst : this.tff === 'tff',
    };
  }

  #halves({ pts, duration = this.#info.frameDuration, discont, meta }: MediaBuffer, backwards: boolean): BufferInfo[] {
    const half = duration === undefined ? undefined : Math.round(duration / 2);
    const later = pts === undefined || half === undefined ? undefined : pts + half;
    const [first, second] = backwards ? [later, pts] : [pts, later];
    return [
      { pts: first, duration: half, discont, meta },
      { pts: second, duration: half, meta },
    ];
  }

  async #collect(times: readonly BufferInfo[]): Promise<MediaBuffer[]> {
    const pictures = [];
    for (const each of times) pictures.push(await this.#graph?.filters.receive(each));
    return pictures.filter((picture) => picture !== undefined);
  }
}
