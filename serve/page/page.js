// Lists the streams, and plays those that are asked for. A stream runs only while it is watched, so none starts by itself.
import { ask, hls, pause, webrtc } from './players.js';

const PLAYERS = { webrtc, hls };
const PROTOCOLS = { rtsp: 'RTSP', hls: 'HLS', webrtc: 'WebRTC' };
const REFRESH_TIME = 1000;

const [login, notice, list, template] = ['#login', '#notice', 'main', 'template'].map((selector) =>
  document.querySelector(selector),
);
const cards = new Map();
let token = new URLSearchParams(location.search).get('token');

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
    for (const { value } of this.#buttons)
      this.section.querySelector(`[value=${value}]`).onclick = () =>
        this.play(this.#playing?.way === value ? undefined : value);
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

  /** Plays by one way, again and again, or with none stops. */
  play(way) {
    const earlier = this.#playing;
    const stopper = new AbortController();
    const run = async ({ signal }) => {
      await earlier?.done;
      while (way && !signal.aborted) {
        const playing = PLAYERS[way](this.#video, (path) => addressOf(`${this.name}/${path}`), signal);
        await playing.catch(({ message }) => (this.#problem = signal.aborted ? '' : message));
        await pause(REFRESH_TIME, signal).catch(() => (this.#problem = ''));
      }
    };
    earlier?.stopper.abort();
    this.#playing = { way, stopper, done: run(stopper) };
    this.#video.hidden = !way;
    for (const button of this.#buttons) button.ariaPressed = String(button.value === way);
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
    card.play(undefined);
    card.section.remove();
    cards.delete(name);
  }
  for (const stream of server.streams) {
    if (!cards.has(stream.name)) list.append(cards.set(stream.name, new Card(stream.name)).get(stream.name).section);
    cards.get(stream.name).show(stream, server);
  }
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
