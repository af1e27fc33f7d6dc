export { SsaParse, SubRipDec, Tx3gDec, WebVttDec } from './embedded/index.js';
export { PlaylistDemux, playlistFiles } from './playlists/playlistdemux.js';
export { SubParse, subtitleFiles } from './subtitles/subparse.js';
