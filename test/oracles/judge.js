// Tries the differential test's judge on conversions by ffmpeg: for each fact a right one, and one that loses it.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { FACTS } from '../../core/.build/support/facts.js';
import { prepare } from '../differential/input.js';
import { isFailure, judge } from '../differential/judge.js';
import { tool } from '../differential/make.js';
import { observe } from '../differential/observe.js';

const root = mkdtempSync(join(tmpdir(), 'padlink-judge-'));
process.on('exit', () => rmSync(root, { recursive: true }));

const VIDEO = { codec: 'h264', width: 64, height: 48, rate: '25' };
const SOUND = { codec: 'flac', rate: 48000, layout: 'stereo' };
const PQ = { matrix: 'bt2020nc', primaries: 'bt2020', transfer: 'smpte2084', range: 'tv' };
const BT709 = { matrix: 'bt709', primaries: 'bt709', transfer: 'bt709', range: 'tv' };
const CROP = { left: 0, top: 4, right: 6, bottom: 0 };

const silent = (container, video, rest) => ({ container, video: { ...VIDEO, ...video }, ...rest });
const music = (container, sound, rest) => ({ container, audio: [{ ...SOUND, ...sound }], ...rest });
const film = (rest, sound) => ({ ...silent('mkv'), ...music('mkv', sound), ...rest });

const COPY = '-map 0 -c copy -strict -2';
const AS_SDR = '-color_trc bt709 -color_primaries bt709 -colorspace bt709';
const TONE_MAP =
  'zscale=t=linear:npl=203,format=gbrpf32le,zscale=p=bt709,tonemap=mobius:desat=0,zscale=t=bt709:m=bt709:r=tv,format=yuv420p';
const UNTAGGED = 'setparams=colorspace=unknown:color_primaries=unknown:color_trc=unknown:range=tv';
const HDR10 = silent('mp4', { colour: PQ, deep: true, mastering: true });
const PRIMED = music('mp3', { codec: 'mp3' });

/** A fact, a recipe that has it, a right conversion, a lossy one, and the span if they trim. Each ends in its format. */
const CASES = [
  ['orientation', silent('mp4', { orientation: 90 }), 'mkv', `${COPY} ts`],
  ['orientation', silent('mp4', { orientation: 'mirror' }), 'mkv', `${COPY} ts`],
  ['orientation', silent('mkv', { orientation: 90 }), 'mp4', '-vf hflip mp4'],
  ['crop', silent('mp4', { crop: CROP }), '-vf crop=58:44:0:4 mkv', `${COPY} mkv`],
  ['crop', silent('mkv', { crop: CROP }), '-vf crop=58:44:0:4 mp4', '-vf crop=58:44:6:0 mp4'],
  ['aspect', silent('mp4', { aspect: '2/1' }), '-vf scale=128:48 mkv', '-vf setsar=1 mkv'],
  ['interlacing', silent('ts', { codec: 'mpeg2', fields: 'top' }), '-vf yadif=1 mp4', '-vf setfield=prog mp4'],
  ['interlacing', silent('ts', { fields: 'bottom' }), '-flags +ildct -top 0 mp4', '-flags +ildct -top 1 mp4'],
  ['interlacing', silent('ts', { fields: 'bottom' }), '-vf yadif mp4', '-vf yadif=1:parity=tff mp4'],
  ['colour', silent('mp4', { colour: BT709 }), `-vf colormatrix=bt709:bt601,${UNTAGGED} -q 2 avi`, '-q 2 avi'],
  [
    'colour',
    silent('mkv', { codec: 'vp9', colour: { range: 'pc' } }),
    '-vf scale=out_range=tv -q 2 avi',
    `-vf ${UNTAGGED} -q 2 avi`,
  ],
  ['colour', HDR10, `-vf ${TONE_MAP},sidedata=delete ${AS_SDR} ts`, `-pix_fmt yuv420p ${AS_SDR} ts`],
  [
    'colour',
    silent('mov', { codec: 'prores', colour: BT709 }),
    `${AS_SDR} -pix_fmt yuv420p10le mp4`,
    '-pix_fmt yuv420p10le mp4',
  ],
  ['hdr', HDR10, `${COPY} mkv`, `${COPY} ts`],
  ['depth', silent('mp4', { deep: true }), 'mkv', '-pix_fmt yuv420p mkv'],
  ['depth', music('wav', { codec: 'pcm_s24le' }), 'flac', 'wav'],
  [
    'dolby-vision',
    silent('mp4', { codec: 'hevc', colour: PQ, deep: true, dolbyVision: true }),
    `${COPY} mp4`,
    '-c copy mp4',
  ],
  ['alpha', silent('mov', { codec: 'qtrle', alpha: true }), '-pix_fmt yuva420p webm', '-pix_fmt yuv420p webm'],
  ['projection', silent('mp4', { spherical: true }), `${COPY} mkv`, `${COPY} ts`],
  ['stereo', silent('mkv', { stereo: true }), `${COPY} mp4`, `${COPY} ts`],
  ['speakers', music('flac', { layout: '5.1' }), 'opus', '-af channelmap=0|2|1|3|4|5:5.1 opus'],
  ['speakers', music('flac', { layout: 'quad' }), '-af aformat=cl=5.1 m4a', '-ac 2 m4a'],
  ['priming', PRIMED, 'wav', 'aac'],
  ['edit-list', silent('mp4', {}, { hidden: 0.3 }), 'mkv', `${COPY} mkv`],
  ['timing', film(), 'mp4', '-af adelay=80:all=1 mp4'],
  ['timing', film({ late: 'audio' }), `${COPY} mkv`, '-af asetpts=PTS-STARTPTS mkv'],
  ['timing', film({ gap: true }), '-af aresample=async=1:min_hard_comp=0.01 mp4', '-af asetpts=N/SR/TB mp4'],
  ['timing', film({ offset: 30 }), `${COPY} mkv`, `-copyts ${COPY} mkv`],
  ['timing', film({ short: 'audio' }), 'mp4', '-t 1.3 mp4'],
  ['timing', silent('mkv', { still: true }), '-vf fps=25 mp4', '-vf setpts=N/25/TB mp4'],
  ['timing', film(), '-ss 0.45 -to 1.15 mp4', '-ss 0.55 -to 1.15 mp4', [0.45, 1.15]],
  ['timing', PRIMED, '-ss 0.45 -to 1.15 wav', '-ss 0.45 -to 1.3 wav', [0.45, 1.15]],
  ['timing', film({ container: 'avi', short: 'video' }, { codec: 'pcm_s16le' }), `${COPY} avi`, `-t 1.3 ${COPY} avi`],
  ['timecode', silent('mov', {}, { timecode: '01:02:03:04' }), '-c copy mp4', '-c copy ts'],
  ['tags', music('flac', {}, { tags: { CAMERA_OPERATOR: 'Mate' } }), 'opus', 'm4a'],
  ['date', film({ tags: { creation_time: '2021-06-05T04:03:02Z' } }), '-map_metadata 0 mp4', 'mp4'],
  ['location', film({ tags: { location: '+48.8577+002.2950/' } }), 'mp4', 'ts'],
  ['cover', music('flac', {}, { cover: true }), 'mp3', '-vn mp3'],
  ['language', film({}, { language: 'deu' }), 'mp4', 'flv'],
  ['track-title', film({}, { title: 'Take 1' }), 'mp4', 'ts'],
  ['track-flags', film({}, { flag: 'comment' }), `${COPY} mkv`, `${COPY} -disposition:a 0 mkv`],
  ['chapters', film({ chapters: true }), 'mp4', '-map_chapters -1 mp4'],
  ['attachments', film({ fonts: true }), `${COPY} mkv`, '-c copy mkv'],
  ['subtitle-style', film({ fonts: true, subtitles: {} }), `${COPY} mkv`, '-map 0 -c copy -c:s srt mkv'],
  ['stream', film({ audio: [SOUND, SOUND] }), `${COPY} mkv`, '-c copy mkv'],
  ['stream', film({ subtitles: {} }), '-c:s mov_text mp4', '-sn mp4'],
  ['data', film({ damage: true }), undefined, `${COPY} mkv`],
];

t.same(new Set(CASES.map(([fact]) => fact)), new Set(Object.keys(FACTS)), 'every fact has a case');

for (const [index, [fact, recipe, right, lossy, span]] of CASES.entries())
  t.test(`${fact}: ffmpeg ${lossy}`, async (t) => {
    const folder = join(root, `${index}`);
    mkdirSync(folder);
    const { name, truth } = prepare(recipe, folder);
    const convert = (line) => {
      const options = line.split(' ');
      const output = `out.${options.pop()}`;
      const { status, stderr } = tool('ffmpeg', ['-y', '-i', name, ...options, output], folder);
      if (status !== 0) throw new Error(stderr);
      return observe(output, folder);
    };
    const failures = (output, lost) => judge(truth, output, { span, warnings: [{ lost }] }).filter(isFailure);
    const isOfFact = (failure) => failure.fact === fact;
    if (right) t.same(failures(convert(right)), [], 'the right conversion passes');
    const output = convert(lossy);
    t.ok(failures(output).some(isOfFact), 'the loss is caught');
    t.same(failures(output, fact).filter(isOfFact), [], 'a warning excuses it');
  });

t.test('the first chapter begins with a file that has lost its first track, and the others move up', async (t) => {
  const { name, truth } = prepare(film({ late: 'audio', chapters: true }), root);
  const failures = (...options) => {
    tool('ffmpeg', ['-y', ...options, 'out.mp3'], root);
    return judge(truth, observe('out.mp3', root), { warnings: [{ lost: 'stream' }] }).filter(isFailure);
  };
  t.same(failures('-i', name, '-ss', '0.4'), []);
  t.match(failures('-i', name), [{ fact: 'chapters' }]);
});

t.test('silence is no priming where it fills the wait for a track, and is beyond that', async (t) => {
  const { truth } = prepare({ container: 'mka', audio: ['vorbis', 'aac'].map((codec) => ({ ...SOUND, codec })) }, root);
  const [vorbis, aac] = truth.tracks;
  const failures = (start) =>
    judge(truth, { ...truth, tracks: [{ ...vorbis, start }, aac] }, { warnings: [] }).filter(isFailure);
  t.ok(vorbis.start > aac.start + 0.01);
  t.same(failures(aac.start), []);
  t.match(failures(aac.start - 0.01), [{ fact: 'priming' }]);
});

t.test('every picture is seen across a change of PIDs', async (t) => {
  const { truth } = prepare(silent('ts', { reorder: 'closed' }, { change: 'pids' }), root);
  t.same(
    truth.tracks[0].pictures.map(({ number }) => number),
    [...Array(50).keys()],
  );
});

t.test('a needless warning is a false alarm', async (t) => {
  const { truth } = prepare(silent('mp4', { orientation: 90 }), root);
  for (const lost of ['orientation', 'alpha', 'stream', 'data'])
    t.match(judge(truth, truth, { warnings: [{ lost }] }).filter(isFailure), [{ fact: lost, verdict: 'false alarm' }]);
});
