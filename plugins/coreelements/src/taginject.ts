import { Caps, Double, Element, element, MediaError, mergeTags, property, ValueList } from '@padlink/plugin-sdk';
import type {
  DownstreamEvent,
  MaybePromise,
  SinkPad,
  SrcPad,
  TagMergeMode,
  Tags,
  TagValue,
  Value,
} from '@padlink/plugin-sdk';

type Scope = 'stream' | 'global';

const MERGE_MODES = { 'replace-all': 1, replace: 2, append: 3, prepend: 4, keep: 5, 'keep-all': 6 };

function tagValues(value: Value): TagValue[] {
  if (value instanceof ValueList) return value.items.flatMap(tagValues);
  if (Array.isArray(value)) return value.flatMap(tagValues);
  if (value instanceof Double) return [Number(value)];
  if (typeof value !== 'object' || value instanceof Uint8Array) return [value];
  throw new Error('a tag is text, a number, a boolean or bytes');
}

/** Tags are written as the fields of caps are. */
function parseTags(text: string): Tags {
  try {
    const { structures } = Caps.parse(text.trim() ? `tags, ${text}` : 'tags');
    if (structures.length > 1) throw new Error('a semicolon must be in quotes');
    const entries = [...structures[0].fields].map(([name, value]) => [name, tagValues(value)] as const);
    return Object.fromEntries(entries.map(([name, values]) => [name, values.length === 1 ? values[0] : values]));
  } catch (cause) {
    const example = 'title="A day out",artist={Ann,Bo},track-number=3';
    throw new MediaError('property', `"${text}" is not a list of tags such as ${example}`, { cause });
  }
}

/** Adds tags to a stream, for an encoder or muxer after it to write. */
@element({
  name: 'taginject',
  klass: 'Generic/Metadata',
  description: 'Adds tags to a stream',
  sink: 'ANY',
  src: 'ANY',
})
export class TagInject extends Element {
  #text = '';
  #own: Tags = {};
  #upstream: Partial<Record<Scope, Tags>> = {};
  #due = true;

  @property({ type: 'string', description: 'The tags to add, such as title="A day out",artist={Ann,Bo}' })
  get tags(): string {
    return this.#text;
  }

  set tags(text: string | undefined) {
    this.#own = parseTags(text ?? '');
    this.#text = text ?? '';
  }

  @property({ values: ['stream', 'global'], description: 'Whether the tags are about this stream or the whole file' })
  scope: Scope = 'stream';

  @property({ values: MERGE_MODES, description: 'How its tags join those of the same scope that the stream has' })
  mergeMode: TagMergeMode = 'replace';

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    proxyCaps: true,
    chain: (buffer) => {
      this.#inject();
      return this.#src.push(buffer);
    },
    event: (event) => this.#event(event),
  });
  readonly #src: SrcPad = this.addSrcPad('src', { proxyCaps: true });

  protected override start(): void {
    this.#upstream = {};
    this.#due = true;
  }

  protected override propertyChanged(): void {
    this.#due = true;
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'stream-start') {
      this.#upstream.stream = undefined;
      this.#due = true;
    }
    if (event.type === 'gap' || event.type === 'eos') this.#inject();
    if (event.type !== 'tag') return this.#sink.forward(event);
    this.#upstream[event.scope] = event.tags;
    if (event.scope !== this.scope) return this.#sink.forward(event);
    this.#due = false;
    return this.#src.pushEvent({ ...event, tags: this.#merged });
  }

  get #merged(): Tags {
    return mergeTags(this.#upstream[this.scope] ?? {}, this.#own, this.mergeMode);
  }

  #inject(): void {
    if (!this.#due) return;
    this.#due = false;
    const tags = this.#merged;
    if (Object.keys(tags).length > 0) this.#src.store({ type: 'tag', tags, scope: this.scope });
  }
}
