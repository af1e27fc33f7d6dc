/** Why each of FFmpeg's other filters is no element. */
// prettier-ignore
export const LEFT_OUT: readonly (readonly [reason: string, filters: string | RegExp])[] = [
  ['It needs a GPU, and frames in its memory',
    /^hw|^libplacebo$|^openclsrc$|_(amf|cuda|d3d1[12]|npp|opencl|qsv|vaapi|videotoolbox|vt|vulkan)$|^coreimage|^(dda|gfx)/],
  ["It is the plumbing of FFmpeg's graphs, which pads, caps, `tee`, `concat`, `funnel` and the selectors do here",
    `abuffer abuffersink acopy aformat ainterleave anull anullsink aperms asegment asettb asplit astreamselect buffer
    buffersink concat copy feedback format interleave noformat null nullsink perms premultiply_dynamic scale2ref segment settb
    split streamselect`],
  ['It sleeps to keep time, which sinks and `clocksync` do here', 'acue arealtime cue realtime'],
  ["It reports on FFmpeg's own workings", 'abench agraphmonitor alatency bench graphmonitor latency pixdesctest'],
  ["It reports only to FFmpeg's log or a file; `avfilter_astats`, `avfilter_signalstats` and `identity` come nearest",
    'apsnr asdr ashowinfo asisdr colordetect drmeter showinfo signature vfrdet volumedetect'],
  ["It works on data that stays inside FFmpeg's frames: metadata, side data, motion vectors or a palette",
    'addroi adrawgraph ametadata asidedata ccrepack codecview drawgraph mestimate metadata qp showpalette sidedata'],
  ['It opens media or addresses by itself; sources, decoders and `textoverlay` do that here',
    'amovie ass cover_rect find_rect movie removelogo subtitles'],
  ['It is driven by a script; set properties instead', 'asendcmd fieldhint fsync sendcmd'],
  ['It needs a trained model, and none is installed', 'arnndn nnedi whisper'],
  ['Its pictures are memory that it never fills, or only serve another filter', 'alphasrc nullsrc'],
  ["FFmpeg's code for it writes past the end of its memory", 'anlmdn'],
  ['It makes two streams at once; use a source for each', 'avsynctest'],
];
