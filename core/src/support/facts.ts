/** What media can state about itself beside its pixels and samples, and what a warning calls each. */
export const FACTS = {
  orientation: 'the rotation',
  crop: 'the crop',
  aspect: 'the pixel aspect ratio',
  interlacing: 'the interlacing',
  colour: 'the colour space',
  depth: 'the bit depth',
  hdr: 'the HDR metadata',
  'dolby-vision': 'the Dolby Vision data',
  alpha: 'the alpha channel',
  projection: 'the 360° projection',
  stereo: 'the stereo 3D layout',
  speakers: 'the channel layout',
  priming: 'the gapless priming and padding',
  'edit-list': 'the edit list',
  timing: 'the timing',
  timecode: 'the timecode',
  tags: 'the tags',
  date: 'the date',
  location: 'the location',
  cover: 'the cover art',
  language: 'the language',
  'track-title': 'the track title',
  'track-flags': 'the track flags',
  chapters: 'the chapters',
  attachments: 'the attachments',
  'subtitle-style': 'the styling of the subtitles',
  stream: 'a stream',
  data: 'data',
} as const;

/** Something that media states. Each is kept, applied to the pixels or samples, or reported as lost. */
export type Fact = keyof typeof FACTS;
