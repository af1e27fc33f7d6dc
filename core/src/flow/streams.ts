import type { Caps } from '../caps/caps.js';
import { printable } from '../support/text.js';
import type { Tags } from './tags.js';

/** The kind of an elementary stream. */
export type StreamType = 'audio' | 'video' | 'text' | 'unknown';

/** What a file says that a stream is for. `forced` subtitles are shown although subtitles are off. */
export type StreamFlag =
  | 'forced'
  | 'commentary'
  | 'hearing-impaired'
  | 'visually-impaired'
  | 'captions'
  | 'descriptions'
  | 'original'
  | 'dub'
  | 'lyrics'
  | 'karaoke'
  | 'clean-effects';

/** One stream of a file or device. */
export interface Stream {
  /** Unique within its pipeline. */
  readonly id: string;
  /** The same for the streams that begin together from one file or device, and another each time that is opened. */
  readonly groupId?: number;
  /** What kind of media it is. */
  readonly type: StreamType;
  /** Its format before decoding. */
  readonly caps?: Caps;
  /** Its own, as they were known at its start. */
  readonly tags?: Tags;
  /** Its `language-code` tag, such as `fr`. */
  readonly language?: string;
  /** It has long stretches without data, as subtitles do. */
  readonly sparse?: boolean;
  /** The file marks it as the one to play among those of its type. */
  readonly preferred?: boolean;
  /** What the file says that it is for, if anything. */
  readonly flags?: readonly StreamFlag[];
}

const STREAM_TYPES = new Map<string, StreamType>([
  ['audio', 'audio'],
  ['video', 'video'],
  ['image', 'video'],
  ['text', 'text'],
  ['subtitle', 'text'],
  ['subpicture', 'text'],
  ['closedcaption', 'text'],
  ['application/x-ass', 'text'],
  ['application/x-ssa', 'text'],
]);

/** The kind of stream that caps describe, going by their media type. */
export function streamTypeOf(caps: Caps): StreamType {
  const name = caps.structures.at(0)?.name ?? '';
  return STREAM_TYPES.get(name) ?? STREAM_TYPES.get(name.split('/')[0]) ?? 'unknown';
}

/** Such as `video/x-h264, 1280x720, 25 fps`. */
export function describeStream({ type, caps, tags, flags }: Stream): string {
  const structure = caps?.structures[0];
  const [width, height, rate, channels] = ['width', 'height', 'rate', 'channels'].map((field) =>
    structure?.number(field),
  );
  const framerate = Number(structure?.fraction('framerate') ?? 0);
  const parts = [
    tags?.[`${type === 'text' ? 'subtitle' : type}-codec`] ?? structure?.name,
    width && height && `${width}x${height}`,
    framerate && `${Number(framerate.toFixed(2))} fps`,
    rate && `${rate} Hz`,
    channels && (['mono', 'stereo'][channels - 1] ?? `${channels} channels`),
    tags?.['language-code'],
    flags,
  ];
  return printable(parts.flat().filter(Boolean).join(', '));
}
