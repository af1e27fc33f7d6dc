import { GUARDS } from './guards.js';
import {
  blackMeter,
  freezeMeter,
  loudnessMeter,
  sceneMeter,
  silenceMeter,
  totalsMeter,
  valuesMeter,
} from './meters.js';
import type { Change, FilterRow } from './row.js';

type Traits = Partial<FilterRow>;

const audio = (...changes: Change[]): FilterRow => ({ klass: 'Filter/Effect/Audio', changes });
const video = (...changes: Change[]): FilterRow => ({ klass: 'Filter/Effect/Video', changes });
const ALIKE = 'inputs of one size';

/**
 * Every filter that is an element, by kind. `left-out.ts` has the others. None is a `Converter`, which errors recommend
 * for fitting one format to another, as these do what their properties say.
 */
// prettier-ignore
const KINDS: readonly (readonly [FilterRow, string])[] = [
  [audio(), `acompressor acontrast acrusher adeclick adeclip adecorrelate adenorm aderivative adrc adynamicequalizer
    adynamicsmooth aemphasis aexciter afade afftdn afftfilt afreqshift afwtdn agate aiir aintegral alimiter allpass
    anequalizer aphaser aphaseshift apsyclip apulsator asetnsamples asoftclip asubboost asubcut asupercut asuperpass
    asuperstop atilt bandpass bandreject bass biquad compand compensationdelay crossfeed crystalizer dcshift deesser
    dynaudnorm earwax equalizer extrastereo firequalizer flanger haas hdcd highpass highshelf loudnorm lowpass lowshelf
    mcompand speechnorm stereotools stereowiden superequalizer tiltshelf treble tremolo vibrato volume`],
  [audio('times'), 'adelay aecho aloop apad areverse aselect asetpts atempo atrim chorus silenceremove'],
  [audio('times', 'rate'), 'asetrate'],
  [audio('channels'), 'aeval channelmap dialoguenhance pan surround virtualbass'],
  [{ klass: 'Filter/Effect/Audio/Resampler', changes: ['rate'] }, 'aresample'],
  [{ ...audio('channels'), splits: true }, 'acrossover channelsplit'],
  [audio(), 'aap afir anlmf anlms arls sidechaincompress sidechaingate'],
  [{ klass: 'Filter/Mixer/Audio' }, 'amix amultiply'],
  [{ klass: 'Filter/Mixer/Audio', changes: ['channels'] }, 'amerge join'],
  [{ klass: 'Filter/Mixer/Transition/Audio', changes: ['times'] }, 'acrossfade'],
  [audio('channels'), 'headphone'],
  [{ klass: 'Filter/Analyzer/Audio', meter: valuesMeter },
    'aphasemeter aspectralstats astats ebur128 replaygain silencedetect'],
  [{ klass: 'Filter/Analyzer/Audio' }, 'axcorrelate'],
  [{ klass: 'Source/Audio' }, 'aevalsrc afdelaysrc afireqsrc afirsrc anoisesrc anullsrc hilbert sinc sine'],
  [{ klass: 'Visualization/Audio/Video' }, `a3dscope abitscope ahistogram avectorscope showcqt showcwt showfreqs showspatial
    showspectrum showspectrumpic showvolume showwaves showwavespic`],
  [{ klass: 'Filter/Synthesizer/Video/Audio', needs: ALIKE }, 'spectrumsynth'],

  [video(), `amplify atadenoise avgblur backgroundkey bilateral bm3d boxblur cas chromahold chromakey chromanr chromashift
    colorbalance colorchannelmixer colorcontrast colorcorrect colorhold colorize colorkey colorlevels colortemperature
    convolution curves dblur dctdnoiz deband deblock dedot deflate deflicker delogo despill dilation drawbox drawgrid
    drawtext edgedetect elbg eq erosion exposure fade fftdnoiz fftfilt fillborders floodfill fspp gblur geq gradfun grayworld
    greyedge guided histeq hqdn3d hsvhold hsvkey hue huesaturation inflate kirsch lagfun limiter lumakey lut lut1d lut3d
    lutrgb lutyuv maskfun median monochrome negate nlmeans noise normalize owdenoise phase photosensitivity pixelize pp7
    prewitt pseudocolor random removegrain rgbashift roberts sab scharr selectivecolor shuffleframes shuffleplanes smartblur
    sobel spp swapuv tblend tlut2 tmedian tmidequalizer tmix unsharp uspp vaguedenoiser vibrance vignette yaepblur`],
  [video('places'), 'deshake hflip il lenscorrection perspective scroll shear shufflepixels swaprect tiltandshift vflip'],
  [video('size'), 'crop pad rotate setdar setsar transpose'],
  [{ klass: 'Filter/Effect/Video/Scaler', changes: ['size'] }, 'epx hqx super2xsai xbr'],
  [{ klass: 'Filter/Effect/Video/Scaler', changes: ['size', 'colour'] }, 'scale zscale'],
  [video('size', 'framerate'), 'tile untile'],
  [video('size', 'framerate', 'times'), 'zoompan'],
  [video('size', 'framerate', 'views', 'colour'), 'stereo3d'],
  [video('size', 'views'), 'v360'],
  [video('framerate'), 'decimate dejudder fps framerate framestep minterpolate mpdecimate thumbnail'],
  [video('times'), 'loop reverse select tpad trim'],
  [video('times', 'framerate'), 'setpts'],
  [{ klass: 'Filter/Effect/Video/Colorspace', changes: ['colour'] }, 'alphaextract colormatrix colorspace setrange tonemap tonemapx'],
  [video('colour', 'fields'), 'setparams'],
  [{ klass: 'Filter/Effect/Video/Deinterlace', changes: ['fields', 'framerate'] },
    'bwdif detelecine estdif fieldmatch kerndeint mcdeint pullup w3fdif yadif'],
  [video('fields', 'framerate', 'size'),
    'doubleweave field fieldorder interlace repeatfields separatefields setfield telecine tinterlace weave'],
  [{ ...video('size', 'colour'), splits: true }, 'extractplanes'],
  [{ klass: 'Filter/Analyzer/Video', changes: ['size', 'framerate', 'colour', 'fields', 'views'] }, 'palettegen'],
  [{ ...video(), needs: ALIKE }, `alphamerge convolve deconvolve displace freezeframes hysteresis limitdiff lut2 maskedclamp
    maskedmax maskedmerge maskedmin maskedthreshold midequalizer premultiply threshold unpremultiply varblur`],
  [video(), 'colormap haldclut morpho paletteuse xcorrelate'],
  [video('size'), 'remap'],
  [{ klass: 'Filter/Mixer/Video', needs: ALIKE }, 'blend mix multiply xmedian'],
  [{ klass: 'Filter/Mixer/Video', changes: ['colour'] }, 'mergeplanes'],
  [{ klass: 'Filter/Mixer/Compositor/Video' }, 'overlay'],
  [{ klass: 'Filter/Mixer/Compositor/Video', changes: ['size', 'framerate', 'views'] }, 'framepack hstack vstack xstack'],
  [{ klass: 'Filter/Mixer/Transition/Video', changes: ['times'] }, 'xfade'],
  [{ klass: 'Filter/Analyzer/Video', meter: valuesMeter }, `bbox bitplanenoise blackdetect blackframe blockdetect blurdetect
    cropdetect entropy freezedetect idet readeia608 readvitc scdet signalstats siti vmafmotion`],
  [{ klass: 'Filter/Analyzer/Video', meter: valuesMeter, needs: ALIKE }, 'corr identity msad psnr ssim ssim360 vif xpsnr'],
  [{ klass: 'Visualization/Video', changes: ['size', 'colour', 'fields', 'views'] },
    'ciescope datascope histogram thistogram vectorscope waveform'],
  [{ klass: 'Visualization/Video' }, 'oscilloscope pixscope'],
  [{ klass: 'Source/Video' }, `allrgb allyuv cellauto color colorchart colorspectrum gradients haldclutsrc life mandelbrot
    mptestsrc pal100bars pal75bars perlin rgbtestsrc sierpinski smptebars smptehdbars testsrc testsrc2 yuvtestsrc zoneplate`],
];

const counted = (option: string, least = 2): Traits => ({
  inputs: { least, options: (count) => ({ [option]: count }) },
});
/** The filter is told whether it has one more input than it must. */
const optional = (option: string, least: number, [without, given] = [0, 1]): Traits => ({
  inputs: { least, most: least + 1, options: (count) => ({ [option]: count > least ? given : without }) },
});
/** A Hald image of level n is a square of n cubed pixels. */
const HALD_SIZES = Array.from({ length: 15 }, (_, index) => (index + 2) ** 3)
  .map((side) => `width=${side}, height=${side}`)
  .join(';');
const OTHERS_FIRST: Traits = { lag: (input) => (input > 0 ? -Infinity : 0) };
const values = (prefix: string): Traits => ({ meter: (filter) => valuesMeter(filter, prefix) });

/** What sets a filter apart from others of its kind. */
const TRAITS: Readonly<Record<string, Traits>> = {
  acrossfade: { ...counted('inputs'), lag: (input) => input * 2 ** 32 },
  afir: {
    ...OTHERS_FIRST,
    inputs: { least: 2, most: 2, options: () => ({ nbirs: 1 }) },
    hides: ['response', 'channel', 'size', 'rate', 'ir'],
  },
  aiir: { hides: ['response', 'channel', 'size', 'rate'] },
  alphaextract: { takes: ['format={ A420, AYUV, RGBA, BGRA, ARGB, ABGR, GBRA, RGBA64_LE, RGBA64_BE }'] },
  amerge: counted('inputs'),
  amix: counted('inputs'),
  anequalizer: { only: ['params', 'enable'] },
  aphasemeter: { fixed: { video: false }, only: ['phasing', 'tolerance', 'angle', 'duration'] },
  aresample: { only: ['sample_rate', 'async', 'min_comp', 'min_hard_comp', 'filter_size', 'cutoff'] },
  aselect: { hides: ['outputs'] },
  astats: { fixed: { metadata: true } },
  bitplanenoise: { hides: ['filter'] },
  blackdetect: { meter: blackMeter },
  blockdetect: values('block'),
  blurdetect: values('blur'),
  bm3d: { hides: ['ref'] },
  boxblur: { expressions: ['chroma_radius', 'alpha_radius'] },
  cellauto: { reads: ['filename'] },
  chorus: { needs: 'delays, decays, speeds and depths, with as many values each' },
  curves: { reads: ['psfile'] },
  decimate: { hides: ['ppsrc'] },
  delogo: { needs: 'x, y, w and h of an area inside the picture' },
  drawtext: {
    reads: ['fontfile', 'textfile'],
    defaults: { expansion: 'none' },
    needs: 'one of text, textfile and timecode, and a font',
  },
  ebur128: {
    meter: loudnessMeter,
    fixed: { metadata: true },
    defaults: { peak: 'true' },
    only: ['peak', 'dualmono', 'panlaw'],
  },
  fieldmatch: { hides: ['ppsrc'] },
  fps: { firstOption: 'fps' },
  framepack: { needs: 'inputs of one size and frame rate' },
  freezedetect: { meter: freezeMeter },
  guided: { hides: ['guidance'] },
  haldclut: { takes: [undefined, HALD_SIZES] },
  hdcd: {
    fixed: { disable_autoconvert: false },
    takes: ['format={ S16LE, S32LE }, rate={ 44100, 48000, 88200, 96000, 176400, 192000 }, channels=[ 1, 2 ]'],
  },
  headphone: {
    ...OTHERS_FIRST,
    inputs: { least: 2, options: () => ({}) },
    needs: 'a map that names a speaker for each input after the first',
  },
  hstack: { ...counted('inputs'), needs: 'inputs of one height' },
  join: counted('inputs'),
  life: { reads: ['filename'] },
  limitdiff: optional('reference', 2),
  loudnorm: { hides: ['print_format'] },
  lut1d: { reads: ['file'] },
  lut3d: { reads: ['file'] },
  mergeplanes: { inputs: { least: 1, most: 4, options: () => ({}) }, needs: 'an input for each that its maps name' },
  mix: counted('inputs'),
  perspective: { expressions: ['x1', 'y2', 'x3', 'y3'] },
  pixscope: { takes: ['width=[ 640, MAX ], height=[ 480, MAX ]'] },
  pan: { needs: 'args such as stereo|c0=c1|c1=c0' },
  premultiply: optional('inplace', 1, [1, 0]),
  replaygain: { meter: (filter) => totalsMeter(filter, ['track_gain', 'track_peak']) },
  scale: { firstOption: 'w' },
  scdet: { meter: sceneMeter, hides: ['sc_pass'] },
  select: { hides: ['outputs'] },
  selectivecolor: { reads: ['psfile'] },
  showcqt: { reads: ['fontfile'], hides: ['font'] },
  signalstats: { hides: ['out', 'color'] },
  silencedetect: { meter: silenceMeter },
  siti: { hides: ['print_summary'] },
  swaprect: { expressions: ['x1', 'y1'] },
  unpremultiply: optional('inplace', 1, [1, 0]),
  uspp: { hides: ['codec'] },
  vignette: { expressions: ['angle', 'x0', 'y0'] },
  vmafmotion: values('vmafmotion'),
  vstack: { ...counted('inputs'), needs: 'inputs of one width' },
  xfade: {
    lag: (input, option) => input * Number(option('offset')),
    needs: 'inputs of one size and one constant frame rate; put videoscale ! videorate before them',
  },
  xcorrelate: { needs: 'a second input that is smaller than the first' },
  untile: { needs: 'a layout that divides the width and the height' },
  colormatrix: { needs: 'src and dst' },
  colorspace: { needs: 'all, or space, trc and primaries; and iall if the input states no colorimetry' },
  extractplanes: { needs: 'planes that its input has, such as y+u+v' },
  mcompand: { needs: 'args whose crossover frequencies are below half of the sample rate' },
  xmedian: counted('inputs', 3),
  xstack: { ...counted('inputs'), needs: 'a layout or a grid for more than two inputs' },
};

/** What several filters of different kinds have in common. */
// prettier-ignore
const SHARED: readonly (readonly [Traits, string])[] = [
  [{ spreads: { all_opacity: ['c0_opacity', 'c1_opacity', 'c2_opacity', 'c3_opacity'] } }, 'blend tblend'],
  [{ appends: true }, 'aecho aloop apad chorus loop tpad'],
  [{ hoards: true }, 'areverse reverse showspectrumpic showwavespic'],
  [{ counts: 'always' }, `acrossfade aloop asetrate detelecine palettegen showspectrumpic showwavespic sidechaincompress
    sidechaingate spectrumsynth telecine zoompan`],
  [{ counts: 'after a seek' }, 'asetpts setpts'],
];

const byName = <T>(groups: readonly (readonly [T, string])[]): (readonly [string, T])[] =>
  groups.flatMap(([value, names]) => names.split(/\s+/).map((name) => [name, value] as const));

function rowsOf(): Map<string, FilterRow> {
  const rows = new Map(byName(KINDS));
  for (const [name, traits] of [...byName(SHARED), ...byName(GUARDS), ...Object.entries(TRAITS)])
    rows.set(name, { ...rows.get(name)!, ...traits });
  return rows;
}

/** The row of each filter that is an element, by FFmpeg's name. */
export const FILTERS: ReadonlyMap<string, FilterRow> = rowsOf();
