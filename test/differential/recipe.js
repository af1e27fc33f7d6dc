// Draws what an input is to hold, and what it is converted to. The same seed and number give the same case.
import { createHash } from 'node:crypto';

/** How many cases share an input. */
export const CASES_PER_INPUT = 5;

const words = (text) => text.split(' ').filter(Boolean);

const FILM_FORMATS = words('mp4 mov mkv webm ts flv avi ogv');
const SOUND_FORMATS = words('m4a mka ogg opus mp3 wav flac aac');

/** The codecs of each container, and what else ffmpeg or a patch can put into it. */
const CONTAINERS = Object.fromEntries(
  Object.entries({
    mp4: ['h264 h264 hevc hevc vp9 mpeg4', 'aac aac ac3 opus mp3', 'iso gaps tracks subtitles cover chapters timecode'],
    mov: ['h264 hevc prores qtrle', 'aac pcm_s16le pcm_s24le alac', 'iso gaps tracks subtitles chapters timecode'],
    mkv: [
      'h264 h264 hevc vp9 ffv1 mpeg2',
      'aac opus vorbis flac ac3 mp3',
      'ebml gaps tracks subtitles cover chapters fonts timecode damage',
    ],
    webm: ['vp8 vp9 vp9', 'opus vorbis', 'ebml gaps tracks subtitles chapters damage'],
    ts: ['h264 h264 hevc mpeg2', 'aac ac3 mp2', 'gaps tracks damage change'],
    flv: ['h264', 'aac mp3', 'gaps damage'],
    avi: ['mpeg4 h264 mjpeg', 'mp3 pcm_s16le ac3', 'tracks'],
    ogv: ['theora', 'vorbis opus', 'damage'],
    m4a: ['', 'aac aac alac', 'iso cover chapters'],
    mka: ['', 'opus flac aac ac3 vorbis', 'gaps tracks chapters damage'],
    ogg: ['', 'vorbis', 'chapters damage change'],
    opus: ['', 'opus', 'chapters damage change'],
    mp3: ['', 'mp3', 'cover chapters damage'],
    wav: ['', 'pcm_s16le pcm_s24le', ''],
    flac: ['', 'flac', 'cover damage'],
    aac: ['', 'aac', 'damage'],
  }).map(([name, row]) => [name, row.map(words)]),
);

const PICTURE_FEATURES = {
  h264: 'colour deep hdr fields reorder packing',
  hevc: 'colour deep hdr reorder',
  vp8: 'odd alpha',
  vp9: 'colour deep hdr odd alpha',
  mpeg2: 'colour fields reorder',
  mpeg4: 'fields reorder',
  theora: '',
  mjpeg: 'odd',
  prores: 'colour fields alpha',
  qtrle: 'odd alpha',
  ffv1: 'colour deep hdr odd alpha fields',
};

const ANY_LAYOUT = '2.1 3.0 4.0 quad 5.0 5.1 5.1(side) 6.1 7.1';
const SURROUND = {
  aac: '3.0 4.0 5.0 5.1 7.1',
  ac3: '2.1 3.0 4.0 quad(side) 5.0(side) 5.1(side)',
  opus: '3.0 quad 5.0 5.1 6.1 7.1',
  vorbis: '3.0 quad 5.0 5.1 6.1 7.1',
  alac: '3.0 4.0 5.0 5.1',
  flac: ANY_LAYOUT,
  pcm_s16le: ANY_LAYOUT,
  pcm_s24le: ANY_LAYOUT,
};

const BT709 = { matrix: 'bt709', primaries: 'bt709', transfer: 'bt709' };
const BT2020 = { matrix: 'bt2020nc', primaries: 'bt2020', range: 'tv' };
const SDR = [
  { ...BT709, range: 'tv' },
  { ...BT709, range: 'pc' },
  { matrix: 'smpte170m', primaries: 'smpte170m', transfer: 'smpte170m', range: 'tv' },
  { matrix: 'bt470bg', range: 'pc' },
  { ...BT709, primaries: 'smpte432', range: 'tv' },
  { ...BT2020, transfer: 'bt709' },
];
const HDR = ['smpte2084', 'smpte2084', 'arib-std-b67'].map((transfer) => ({ ...BT2020, transfer }));

const TAGS = {
  title: 'Überfahrt 渡し',
  artist: 'The Ferrymen',
  album: 'Crossings',
  album_artist: 'Various Boats',
  composer: 'A. Rower',
  genre: 'Shanty',
  comment: 'taken at dawn',
  copyright: 'nobody in particular',
  lyrics: 'row, row\nand row again',
  date: '2019-04-07',
  creation_time: '2021-06-05T04:03:02Z',
  location: '+48.8577+002.2950/',
  MUSICBRAINZ_ALBUMID: '5b11f4ce-a62d-471e-81fc-a69a8278c7da',
  CAMERA_OPERATOR: 'Second Mate',
};

function dice(...seed) {
  let count = 0;
  const next = () => createHash('sha1').update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
  const pick = (list) => list[Math.floor(next() * list.length)];
  /** One of the choices with the given chance, and else nothing. */
  const maybe = (chance, choices = [true]) => (next() < chance ? pick(choices) : undefined);
  return { pick, maybe };
}

function drawVideo({ pick, maybe }, container, codec, holds) {
  const can = (feature) => words(PICTURE_FEATURES[codec]).includes(feature);
  const isPatchable = holds('iso') || holds('ebml');
  const fields = maybe(can('fields') && 0.25, ['top', 'bottom']);
  const alpha = maybe(can('alpha') && container !== 'mp4' && 0.35);
  const hdr = maybe(can('hdr') && !alpha && (codec === 'hevc' ? 0.4 : 0.1), HDR);
  const crop = maybe(isPatchable && !fields && 0.12, [
    { left: 0, top: 4, right: 6, bottom: 0 },
    { left: 4, top: 2, right: 4, bottom: 2 },
  ]);
  const [width, height] =
    maybe(can('odd') && !fields && 0.25, [[65, 49]]) ??
    pick([
      [64, 48],
      [80, 48],
      [70, 52],
    ]);
  const isSteady = container === 'avi' || container === 'ogv' || fields;
  return {
    codec,
    width,
    height,
    rate: pick(['25', '25', '10', '30000/1001']),
    fields,
    alpha,
    crop,
    colour: hdr ?? maybe(can('colour') && 0.4, SDR),
    deep: hdr ? true : maybe(can('deep') && !alpha && 0.12),
    mastering: maybe(hdr?.transfer === 'smpte2084' && (codec === 'hevc' || holds('iso')) && 0.7),
    dolbyVision: maybe(hdr && codec === 'hevc' && holds('iso') && 0.5),
    aspect: maybe(!(crop && holds('ebml')) && 0.2, ['4/3', '10/11', '2/1']),
    orientation: maybe(isPatchable && 0.3, [90, 180, 270, 90, 'mirror', 'flip', 'transpose']),
    spherical: maybe(isPatchable && 0.08),
    stereo: maybe((isPatchable || can('packing')) && !crop && 0.08),
    reorder: maybe(can('reorder') && 0.6, ['closed', 'closed', 'open']),
    still: maybe(!isSteady && 0.15),
  };
}

function drawLabels({ maybe }, title, flags) {
  return { language: maybe(0.3, ['fin', 'jpn', 'deu']), title: maybe(0.2, [title]), flag: maybe(0.2, flags) };
}

function drawAudio(random, container, codec, track) {
  const { pick, maybe } = random;
  return {
    codec,
    rate: codec === 'opus' ? 48000 : pick(container === 'flv' ? [44100] : [48000, 44100, 32000]),
    layout:
      maybe(track === 0 && SURROUND[codec] && 0.35, words(SURROUND[codec] ?? '')) ?? pick(['stereo', 'stereo', 'mono']),
    ...drawLabels(random, `Sound take ${track + 1}`, ['comment', 'visual_impaired', 'default']),
  };
}

/** What the input of a case is made of. */
export function drawRecipe(seed, number) {
  const random = dice(seed, 'input', Math.floor(number / CASES_PER_INPUT));
  const { pick, maybe } = random;
  const container = maybe(0.3, SOUND_FORMATS) ?? pick([...FILM_FORMATS, 'mp4', 'mp4', 'mov', 'mkv', 'mkv', 'ts']);
  const [pictureCodecs, soundCodecs, features] = CONTAINERS[container];
  const holds = (feature) => features.includes(feature);
  const video = pictureCodecs.length > 0 ? drawVideo(random, container, pick(pictureCodecs), holds) : undefined;
  const tracks = maybe(video && 0.12, [0]) ?? maybe(holds('tracks') && 0.2, [2]) ?? 1;
  const audio = Array.from({ length: tracks }, (_, track) => drawAudio(random, container, pick(soundCodecs), track));
  const isFilm = video && tracks > 0;
  const change = maybe(holds('change') && !video?.still && 0.25, video ? ['size', 'rate', 'pids'] : ['chain']);
  const damage = maybe(holds('damage') && !change && 0.1);
  const isPlain = !change && !damage;
  const hidden = maybe(holds('iso') && !video?.still && 0.15, [0.3, 0.5]);
  const offset = maybe(holds('gaps') && isPlain && !hidden && 0.12, [0.7, 30]);
  const tagChance = pick([0, 0, 0.15, 0.5]);
  return {
    container,
    video,
    secondVideo: maybe(video && holds('tracks') && isPlain && 0.05),
    audio,
    change,
    damage,
    hidden,
    offset,
    late: maybe(isFilm && holds('gaps') && isPlain && !hidden && 0.15, ['audio', 'video']),
    short: maybe(isFilm && isPlain && 0.12, ['audio', 'video']),
    gap: maybe(tracks > 0 && holds('gaps') && !holds('iso') && isPlain && 0.12),
    // ffmpeg 5.1 misreads the times of cues under an edit list.
    subtitles: maybe(holds('subtitles') && !damage && !hidden && 0.25, [
      drawLabels(random, 'Signs', ['forced', 'hearing_impaired']),
    ]),
    fonts: maybe(holds('fonts') && 0.15),
    cover: maybe(holds('cover') && 0.2),
    chapters: maybe(holds('chapters') && isPlain && !offset && 0.2),
    timecode: maybe(holds('timecode') && 0.12, ['01:02:03:04']),
    tags: Object.fromEntries(Object.entries(TAGS).filter(() => maybe(tagChance))),
  };
}

/** What a case converts its input to. A span is in seconds. */
export function drawConversion(seed, number, { video, audio, damage }) {
  const { pick, maybe } = dice(seed, 'conversion', number);
  const format = maybe(audio.length > 0 && (video ? 0.2 : 0.75), SOUND_FORMATS) ?? pick(FILM_FORMATS);
  // A trim may pass damage by, and then has nothing to report.
  const mode = pick(damage ? ['remux', 'reencode'] : ['remux', 'remux', 'reencode', 'trim']);
  const span = mode === 'trim' ? pick([[0.45, 1.15], [0.7], [0, 0.95], [0.25, 1.35], [0.75, 1.1]]) : undefined;
  return { format, mode, span };
}
