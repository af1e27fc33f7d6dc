import { generateFeatures } from '@padlink/plugin-sdk';

export { SsaParse, SubRipDec, Tx3gDec, WebVttDec } from './embedded/index.js';
export { PlaylistDemux, playlistFiles } from './playlists/playlistdemux.js';
export { SubParse, subtitleFiles } from './subtitles/subparse.js';
export { supFiles, SupParse } from './subtitles/supparse.js';

// Most playing needs none of these, so their code is loaded only with the first of their elements.
export const pictureDecoders = generateFeatures(async () => Object.values(await import('./pictures/index.js')));
export const writers = generateFeatures(async () => Object.values(await import('./writers/index.js')));
