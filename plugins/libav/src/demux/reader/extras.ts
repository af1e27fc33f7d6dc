// What FFmpeg lists as streams although nothing plays it: pictures, attached files and tracks of data.
import { TagReader, type Attachment, type Omission, type TagField, type Tags } from '@padlink/plugin-sdk';
import { AVMEDIA_TYPE_ATTACHMENT, AVMEDIA_TYPE_DATA, AVMEDIA_TYPE_UNKNOWN } from 'node-av/constants';
import { avGetCodecName, type Stream } from 'node-av/lib';
import type { Notes } from './notes.js';

/** How FFmpeg's words for the types of pictures begin, by their numbers. */
const PICTURE_WORDS = `Other$|32x32|Other file|Cover .front|Cover .back|Leaflet|Media|Lead|Artist|Conductor|Band/O|Composer|Lyricist|Recording|During r|During p|Movie|A bright|Illustration|Band/a|Publisher`;
const FRONT_COVER = 3;
/** Data that only serves its own container, or that is read as a tag. */
const PLUMBING = ['tmcd', 'rtp ', 'mp4s', 'epg', 'dvd_nav_packet'];
const DATA_NAMES = new Map(
  Object.entries({
    gpmd: 'GoPro telemetry',
    camm: 'camera motion',
    scte_35: 'SCTE 35',
    timed_id3: 'timed ID3',
    klv: 'KLV',
  }),
);

/** FFmpeg's tags, without the second copy that it makes of one that has a language. */
export function fieldsOfMetadata(metadata: Readonly<Record<string, string>>): TagField[] {
  return Object.entries(metadata).filter(
    ([key, value]) => !/-[a-z]{3}$/.test(key) || metadata[key.slice(0, -4)] !== value,
  );
}

/** The tags of a stream. Its time of creation only repeats that of its file. */
export function tagsOfStream(stream: Stream): Tags {
  const fields = fieldsOfMetadata(stream.metadata?.getAll() ?? {}).filter(([key]) => !/^creation_time$/i.test(key));
  // MP4 calls the title of a track its name.
  return TagReader.translate(
    fields.map(([key, value]) => [key === 'name' ? 'title' : key, value]),
    true,
  );
}

/** A track of data that is not passed on, by the name of its codec or its four-character code. */
export function dataTrack(kind: string): Omission {
  return { fact: 'stream', description: `the data track of ${DATA_NAMES.get(kind) ?? `the type ${kind}`}` };
}

/** Matroska tells a picture's type by the name of its file. */
function typeOfFile(name: string): number {
  const stem = name.toLowerCase().replace(/(-\d+)?\.\w+$/, '');
  return stem === 'cover' ? FRONT_COVER : TagReader.PICTURE_TYPES.indexOf(stem);
}

function attachmentOf({ metadata }: Stream, data: Uint8Array): Attachment {
  const { filename = '', mimetype = 'application/octet-stream', title } = metadata?.getAll() ?? {};
  return { name: filename, mediaType: mimetype, ...(title && { description: title }), data };
}

/** Notes the pictures, given the bytes of each stream that is one. */
export function notePictures(pictures: ReadonlyMap<Stream, Uint8Array>, notes: Notes): void {
  const words = PICTURE_WORDS.split('|');
  for (const [stream, data] of pictures) {
    const { filename, mimetype, comment, title: description = '' } = stream.metadata?.getAll() ?? {};
    const isFile = filename && mimetype;
    const type = isFile
      ? typeOfFile(filename)
      : comment
        ? words.findIndex((word) => RegExp(`^${word}`).test(comment))
        : FRONT_COVER;
    if (isFile && type < 0) notes.attachments.push(attachmentOf(stream, data));
    else notes.addPicture({ type: Math.max(0, type), description, data });
  }
  // Without a cover, the first attached picture stands for one.
  const first = notes.attachments.find(({ data }) => [...pictures.values()].includes(data));
  if (first) notes.addFallback([['image', first.data]]);
}

/** Notes an attached file, a track of data or the rate of a timecode. */
export function noteExtra(stream: Stream, notes: Notes): void {
  const { codecType, codecId, codecTag } = stream.codecpar;
  if (codecType === AVMEDIA_TYPE_ATTACHMENT)
    notes.attachments.push(attachmentOf(stream, stream.codecpar.extradata ?? Buffer.alloc(0)));
  if (codecType !== AVMEDIA_TYPE_DATA && codecType !== AVMEDIA_TYPE_UNKNOWN) return;
  const code = Buffer.from(Uint32Array.of(codecTag).buffer).toString('latin1');
  const { num, den } = stream.avgFrameRate;
  if (code === 'tmcd' && num > 0 && den > 0) notes.timecodeRate ??= `${num}/${den}`;
  const codec = codecId ? avGetCodecName(codecId) : undefined;
  const kind =
    codec && codec !== 'bin_data' ? codec : /^[ -~]{4}$/.test(code) ? code : codecTag ? String(codecTag) : codec;
  if (kind && !PLUMBING.includes(kind)) notes.omissions.push(dataTrack(kind));
}
