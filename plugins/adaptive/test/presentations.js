// Reads what the sinks write, by the rules of HLS and DASH and with none of their code.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { launch, read } from '../../../test/support/muxing.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-presentations-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
let count = 0;

/** Runs a line whose sink is named `out` into a store, which it gives with the `warnings` of the run. */
export async function stored(line, store = new Map(), prepare) {
  const messages = await launch(line, (pipeline) => (pipeline.get('out').set({ store }), prepare?.(pipeline)));
  const warnings = messages.filter(({ type }) => type === 'warning').map(({ error }) => error);
  return Object.assign(store, { warnings });
}

/** The attributes of each line of a playlist that has a tag. */
export function tagsIn(playlist, tag) {
  return [...String(playlist).matchAll(new RegExp(`^#EXT-X-${tag}:(.*)`, 'gm'))].map(([, list]) =>
    Object.fromEntries([...list.matchAll(/([A-Z-]+)=(?:"([^"]*)"|([^,]*))/g)].map(([, key, a, b]) => [key, a ?? b])),
  );
}

/** The number that a tag of a playlist has. */
export function numberIn(playlist, tag) {
  return Number(new RegExp(`^#EXT-X-${tag}:(.*)`, 'm').exec(playlist)[1]);
}

/** The segments of a media playlist, each with its `seconds` and its `name`. */
export function segmentsIn(playlist) {
  return [...String(playlist).matchAll(/^#EXTINF:(.*),\n(.*)/gm)].map(([, seconds, uri]) => ({
    seconds: Number(seconds),
    name: decodeURIComponent(uri),
  }));
}

export const durationsIn = (playlist) => segmentsIn(playlist).map(({ seconds }) => seconds);

/** The attributes of each element of an MPD that has a name. */
export function nodesIn(mpd, name) {
  return [...String(mpd).matchAll(new RegExp(`<${name} ([^>]*)>`, 'g'))].map(([, list]) =>
    Object.fromEntries([...list.matchAll(/(\w+)="([^"]*)"/g)].map(([, key, value]) => [key, value])),
  );
}

/** The names of all the files that a manifest lists. */
export function filesIn(name, manifest) {
  const text = String(manifest);
  if (name.endsWith('.m3u8'))
    return [...text.matchAll(/^[^#\n].*|(?<=URI=")[^"]*/gm)].map(([uri]) => decodeURIComponent(uri));
  if (!name.endsWith('.mpd')) return [];
  return text.split('<Representation').flatMap((representation) => {
    const [template] = nodesIn(representation, 'SegmentTemplate');
    if (!template) return /<BaseURL>(.*)<\/BaseURL>/.exec(representation)?.[1] ?? [];
    const length = nodesIn(representation, 'S').reduce((sum, { r = 0 }) => sum + 1 + Number(r), 0);
    const segments = Array.from({ length }, (_, i) => template.media.replace('$Number$', +template.startNumber + i));
    return [template.initialization, ...segments];
  });
}

/** The streams in some files of a store, put one after another. */
export function streamsIn(store, names) {
  const file = join(folder, String(count++));
  writeFileSync(file, Buffer.concat(names.map((name) => store.get(name))));
  return read(file);
}

/** The streams of each segment of a playlist, read with nothing but its header. */
export async function eachSegmentOf(store, playlist) {
  const header = tagsIn(store.get(playlist), 'MAP').map(({ URI }) => URI);
  const all = [];
  for (const { name } of segmentsIn(store.get(playlist))) all.push(await streamsIn(store, [...header, name]));
  return all;
}

/** The streams of a whole playlist. */
export function wholeOf(store, playlist) {
  const header = tagsIn(store.get(playlist), 'MAP').map(({ URI }) => URI);
  return streamsIn(store, [...header, ...segmentsIn(store.get(playlist)).map(({ name }) => name)]);
}

/** A store that takes its time, keeps each version of each manifest, and notes any that lists a file it lacks. */
export class WatchedStore extends Map {
  versions = [];
  dangling = [];

  async set(name, data) {
    await new Promise(setImmediate);
    super.set(name, data);
    if (/m3u8$|mpd$/.test(name)) this.versions.push({ name, text: String(data) });
    this.#check();
  }

  async delete(name) {
    await new Promise(setImmediate);
    super.delete(name);
    this.#check();
  }

  versionsOf(wanted) {
    return this.versions.filter(({ name }) => name === wanted).map(({ text }) => text);
  }

  #check() {
    for (const [name, data] of this) this.dangling.push(...filesIn(name, data).filter((file) => !this.has(file)));
  }
}
