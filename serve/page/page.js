// Lists the streams, and plays them.
import { ask, hls, pause, Unreachable, webrtc } from './players.js';

const PLAYERS = { webrtc, hls };
const PROTOCOLS = { rtsp: 'RTSP', hls: 'HLS', webrtc: 'WebRTC' };
const REFRESH_TIME = 1000;
/** A source runs only while it is watched, so with more streams than this none plays by itself. */
const MOST_AT_ONCE = 4;

const [login, notice, list, template] = ['#login', '#notice', 'main', 'template'].map((selector) =>
  document.querySelector(selector),
);
const cards = new Map();
const query = new URLSearchParams(location.search);
let token = query.get('token');

function addressOf(path) {
  const url = new URL(path, location.href);
  if (token) url.searchParams.set('token', token);
  return url;
}

const rateText = (bits) => (bits >= 1e6 ? `${(bits / 1e6).toFixed(1)} Mbit/s` : `${Math.round(bits / 1e3)} kbit/s`);
const trackText = ({ codec, width, height }) => (width ? `${codec} ${width}×${height}` : codec);

class Card {
  section = template.content.firstElementChild.cloneNode(true);
  #video = this.section.querySelector('video');
  #buttons = [...this.section.querySelectorAll('button')];
  #playing;
  #problem = '';

  constructor(name) {
    this.name = this.section.id = name;
    this.#write('h2', name);
    this.#video.addEventListener('playing', () => (this.#problem = ''));
    for (const button of this.#buttons) button.onclick = () => this.play(button.value);
  }

  show({ state, error, viewers, bitRate, tracks, encodings }, server) {
    const { name } = this;
    const { scheme, port } = server.rtsp ?? {};
    const counts = Object.entries(viewers).filter(([, count]) => count > 0);
    const paths = ['index.m3u8', ...(server.webrtc ? ['whep'] : [])].map(
      (path) => new URL(`${name}/${path}`, location.href),
    );
    const encoded = encodings.length > 0 ? `, encoded to ${encodings.map(trackText).join(', ')}` : '';
    this.section.dataset.state = state;
    this.#buttons[0].disabled = !server.webrtc;
    this.#write('.state', state);
    this.#write('.problem', error ?? this.#problem);
    this.#write(
      '.viewers',
      counts.map(([protocol, count]) => `${count} by ${PROTOCOLS[protocol]}`).join(', ') || 'none',
    );
    this.#write('.rate', state === 'live' ? rateText(bitRate) : '–');
    this.#write('.tracks', tracks.map(trackText).join(', ') + encoded || '–');
    this.#write(
      '.addresses',
      [...(port ? [`${scheme}://${location.hostname}:${port}/${name}`] : []), ...paths].join('\n'),
    );
  }

  /** Plays by one of `PLAYERS`, again and again. Anything else stops it. */
  play(way) {
    const player = Object.hasOwn(PLAYERS, way) && PLAYERS[way];
    const earlier = this.#playing;
    const stopper = new AbortController();
    const run = async ({ signal }) => {
      await earlier?.done;
      while (player && !signal.aborted) {
        const error = await player(this.#video, (path) => addressOf(`${this.name}/${path}`), signal).catch(
          (why) => why,
        );
        if (!signal.aborted) this.#problem = error.message;
        if (error instanceof Unreachable) this.play('hls');
        await pause(REFRESH_TIME, signal).catch(() => {});
      }
    };
    earlier?.stopper.abort();
    this.#playing = { stopper, done: run(stopper) };
    this.#video.hidden = !player;
    if (!player) this.#problem = '';
    for (const button of this.#buttons) button.ariaPressed = String(Boolean(player) && button.value === way);
  }

  /** Text that has not changed stays, so that it can be selected. */
  #write(selector, text) {
    const element = this.section.querySelector(selector);
    if (element.textContent !== text) element.textContent = text;
  }
}

async function refresh() {
  const server = await (await ask(addressOf('streams.json'))).json();
  for (const [name, card] of cards) {
    if (server.streams.some((stream) => stream.name === name)) continue;
    card.play('none');
    card.section.remove();
    cards.delete(name);
  }
  const way = query.get('play') ?? (server.streams.length > MOST_AT_ONCE ? 'none' : server.webrtc ? 'webrtc' : 'hls');
  for (const { name } of server.streams.filter(({ name }) => !cards.has(name))) {
    const card = new Card(name);
    cards.set(name, card);
    list.append(card.section);
    card.play(way);
  }
  for (const stream of server.streams) cards.get(stream.name).show(stream, server);
  login.hidden = true;
  notice.textContent = server.webrtc ? '' : 'For WebRTC, the server needs the package @padlink/plugin-webrtc.';
}

login.onsubmit = (event) => {
  event.preventDefault();
  token = login.elements.token.value;
};

for (; ; await new Promise((resolve) => setTimeout(resolve, REFRESH_TIME))) {
  await refresh().catch(({ status }) => {
    login.hidden = status !== 401;
    notice.textContent = status !== 401 ? 'The server does not answer.' : token ? 'That token is wrong.' : '';
  });
}
