import { resolve } from 'node:path';
import { unescape } from 'node:querystring';
import { Bin, element, MediaError, property, SrcPad } from '@padlink/plugin-sdk';
import type { Answer, MaybePromise, Message, Pad, Query, UpstreamEvent } from '@padlink/plugin-sdk';
import { identityOf } from '../io/inputs.js';
import type { FileReader } from '../io/inputs.js';
import { FragmentJoiner } from './fragment-joiner.js';
import { filesLike } from './recording.js';

const OUTPUT = { direction: 'src', presence: 'sometimes' } as const;
const SCHEME = 'splitmux://';

/** GStreamer's name for the pad of a stream, whose id ends as in `audio_0`. */
function padNameFor({ stream }: Pad): string {
  return (stream?.id ?? '')
    .replace(/^.*\//s, '')
    .replace('text', 'subtitle')
    .replace(/^video_0$/, 'video');
}

/** Plays the files that `splitmuxsink` wrote as one. */
@element({
  name: 'splitmuxsrc',
  klass: 'Source/File/Bin',
  description: 'Plays a sequence of files as one stream',
  rank: 'PRIMARY',
  uriSchemes: ['splitmux'],
  pads: { video: OUTPUT, 'video_%u': OUTPUT, 'audio_%u': OUTPUT, 'subtitle_%u': OUTPUT },
})
export class SplitMuxSrc extends Bin implements FileReader {
  @property({ type: 'string', readAtStart: true, description: 'The files, with * or ? in the name, such as part*.mp4' })
  location: string | undefined;

  #joiner: FragmentJoiner | undefined;

  @property({ type: 'string', description: 'The location as a URI, such as splitmux:///films/part*.mp4' })
  get uri(): string | undefined {
    return this.location && SCHEME + resolve(this.location).replaceAll('%', '%25');
  }

  set uri(uri: string | undefined) {
    if (uri !== undefined && !uri.toLowerCase().startsWith(SCHEME))
      throw new MediaError('property', `"${uri}" is not a URI such as splitmux:///films/part*.mp4`);
    this.location = uri && unescape(uri.slice(SCHEME.length));
  }

  override query<Q extends Query>(query: Q): Answer<Q> {
    return query.type === 'uri' ? (this.uri as Answer<Q>) : this.#joiner?.query(query);
  }

  override sendEvent(event: UpstreamEvent): MaybePromise<boolean> {
    return this.#joiner?.sendEvent(event) ?? false;
  }

  /** @internal */
  _reads(identity: string): boolean {
    try {
      const locations = this.#joiner?.locations ?? filesLike(this.location ?? '');
      return locations.some((location) => identityOf(location) === identity);
    } catch {
      // It has no files, and says so when it starts.
      return false;
    }
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    if (!this.location)
      throw new MediaError('settings', `${this.name} has no files; set its location, as in part*.mp4`);
    const locations = filesLike(this.location);
    const joiner = (this.#joiner = Object.assign(await this.runtime.make(FragmentJoiner), { locations }));
    const ghosts = new WeakMap<Pad, Pad>();
    joiner.on('pad-added', (pad) => pad instanceof SrcPad && ghosts.set(pad, this.addGhostPad(padNameFor(pad), pad)));
    joiner.on('pad-removed', (pad) => {
      const ghost = ghosts.get(pad);
      if (ghost && !signal.aborted) this.removePad(ghost);
    });
    joiner.on('no-more-pads', () => this.emit('no-more-pads'));
    this.add(joiner);
  }

  protected override async stop(): Promise<void> {
    const joiner = this.#joiner;
    this.#joiner = undefined;
    await joiner?.setState('null');
    if (joiner) this.remove(joiner);
  }

  /** Every stream gets a pad, unless whoever hears of them next selects fewer. */
  protected override interceptMessage(message: Message): boolean {
    if (message.type !== 'stream-collection') return false;
    void this.sendEvent({ type: 'select-streams', ids: message.streams.map(({ id }) => id) });
    return false;
  }
}
