// Sources of several streams, for tests of whatever must take any source.
import { Caps, MediaBuffer, SECOND } from '@padlink/core';
import { element, MultiStreamSource } from '@padlink/plugin-sdk';
import { ramp, wav } from './support.js';

export const STEP = SECOND / 10;
export const SOUND = Caps.parse('audio/x-raw, format=S16LE, layout=interleaved, rate=4000, channels=1');
export const PICTURE = Caps.parse('video/x-raw, format=GRAY8, width=4, height=4, framerate=10/1');
const FACTORS = { en: 1, fr: -1, de: 2 };

/** One signal serves all reads of a stream, so each takes its listener off again. */
function unlessAborted(delay, signal) {
  const done = new AbortController();
  const aborted = new Promise((end) => signal.addEventListener('abort', end, { signal: done.signal }));
  return Promise.race([delay, aborted]).finally(() => done.abort());
}

/** The tenth of a second with this number: a picture of that shade, or part of a ramp that tells the language. */
export function piece(id, index) {
  const bytes =
    id === 'video' ? Buffer.alloc(16, index) : Int16Array.from(ramp(FACTORS[id], 400 * index, 400 * index + 400));
  return new MediaBuffer(bytes, { pts: index * STEP, duration: STEP });
}

const options = (name) => ({
  name: `${name}src`,
  klass: 'Source/Network',
  description: 'For tests',
  rank: 'PRIMARY',
  uriSchemes: [name],
  properties: { uri: { type: 'string', description: 'What to read' } },
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes' } },
});

/** Eight seconds on demand, in three languages. With `film://wav`, each language comes in a container. */
export const Film = element(options('film'))(
  class extends MultiStreamSource {
    uri = 'film://raw';
    /** What was asked of it, and for each stream a promise that its reads wait for. */
    calls = [];
    delays = {};
    #next = new Map();

    get duration() {
      return 8 * SECOND;
    }
    start() {
      const caps = this.uri === 'film://wav' ? Caps.parse('audio/x-wav') : SOUND;
      this.addStream({ id: 'video', caps: PICTURE });
      for (const id of ['de', 'en', 'fr']) this.addStream({ id, caps, language: id, preferred: id === 'en' });
    }
    seekTo(time) {
      this.calls.push(`seek ${time / SECOND}`);
      return Math.floor(time / SECOND) * SECOND;
    }
    prepareStream({ id }, position) {
      this.calls.push(`prepare ${id} ${Math.floor(position / SECOND)}`);
      this.#next.set(id, 10 * Math.floor(position / SECOND));
    }
    releaseStream({ id }) {
      this.calls.push(`release ${id}`);
    }
    async read({ id }, signal) {
      if (this.delays[id]) await unlessAborted(this.delays[id], signal);
      signal.throwIfAborted();
      const index = this.#next.get(id);
      this.#next.set(id, index + 1);
      if (id === 'video' || this.uri !== 'film://wav') return index < 80 ? piece(id, index) : undefined;
      this.#next.set(id, Infinity);
      if (index >= 80) return undefined;
      return new MediaBuffer(wav(ramp(FACTORS[id], 400 * index, 32000)), { pts: index * STEP });
    }
  },
);

/** A live session, whose packets the test pushes. `formats` replaces its streams. */
export const Camera = element(options('camera'))(
  class extends MultiStreamSource {
    uri = 'camera://raw';
    calls = [];
    streams = {};

    get live() {
      return true;
    }
    get latency() {
      return 2 * STEP;
    }
    async start() {
      await new Promise(setImmediate);
      for (const [id, caps] of Object.entries(this.formats ?? { video: PICTURE, en: SOUND, fr: SOUND }))
        this.streams[id] = this.addStream({ id, caps: Caps.from(caps) });
    }
    playingChanged(playing) {
      this.calls.push(playing ? 'play' : 'pause');
    }
    /** Pushes a piece of each stream, with times that count from long ago. */
    capture(index, ids = Object.keys(this.streams)) {
      for (const id of ids)
        this.streams[id].push(Object.assign(piece(id, index), { pts: 500 * SECOND + index * STEP }));
    }
  },
);
