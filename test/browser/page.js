// Runs in the browser. It puts hls.js and dash.js behind one set of controls.
/* global document, window, Hls, dashjs */
const video = document.querySelector('video');
const seen = { errors: [], widths: [] };
video.addEventListener('resize', () => seen.widths.includes(video.videoWidth) || seen.widths.push(video.videoWidth));
video.addEventListener('error', () => seen.errors.push(video.error.message));

/** A machine that is busy makes a player wait, which is no fault of the stream. */
const WAITS = ['bufferStalledError', 'bufferNudgeOnStall', 'aborted'];

const PLAYERS = {
  'hls.js'(url, { expected = [], ...settings } = {}) {
    const hls = new Hls(settings);
    hls.on(
      Hls.Events.ERROR,
      (_, { details }) => [...WAITS, ...expected].includes(details) || seen.errors.push(details),
    );
    hls.loadSource(url);
    hls.attachMedia(video);
    return {
      languages: () => hls.audioTracks.map(({ lang }) => lang),
      showWidth: (wanted) => (hls.currentLevel = hls.levels.findIndex(({ width }) => width === wanted)),
      showSubtitles: () => (hls.subtitleTrack = 0),
    };
  },
  'dash.js'(url) {
    const player = dashjs.MediaPlayer().create();
    player.on('error', ({ error }) => seen.errors.push(error.message));
    player.initialize();
    player.clearDefaultUTCTimingSources();
    player.attachView(video);
    player.attachSource(url);
    return {
      languages: () => player.getTracksFor('audio').map(({ lang }) => lang),
      showWidth(wanted) {
        const { id } = player.getRepresentationsByType('video').find(({ width }) => width === wanted);
        player.updateSettings({ streaming: { abr: { autoSwitchBitrate: { video: false } } } });
        player.setRepresentationForTypeById('video', id, true);
      },
      showSubtitles: () => player.setTextTrack(0),
    };
  },
};

window.start = (player, ...args) => void (window.controls = PLAYERS[player](...args));

window.state = () => ({
  ...seen,
  time: video.currentTime,
  duration: video.duration,
  ended: video.ended,
  width: video.videoWidth,
  frames: video.getVideoPlaybackQuality().totalVideoFrames,
  hasSound: video.webkitAudioDecodedByteCount > 0,
  cues: [...video.textTracks]
    .flatMap(({ kind, activeCues }) => (kind === 'metadata' ? [] : [...(activeCues ?? [])]))
    .map(({ startTime, endTime, text }) => [startTime, endTime, text]),
});
