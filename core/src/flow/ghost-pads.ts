import { Caps } from '../caps/caps.js';
import type { Element } from '../graph/element.js';
import type { PadDirection, PadTemplate } from './pad.js';
import { SinkPad } from './sink-pad.js';
import type { SinkPadOptions } from './sink-pad.js';
import { SrcPad } from './src-pad.js';
import type { SrcPadOptions } from './src-pad.js';

function anyTemplate(name: string, direction: PadDirection): PadTemplate {
  return { name, direction, presence: 'always', caps: Caps.ANY };
}

function passDown(src: () => SrcPad): SinkPadOptions {
  return {
    proxyCaps: true,
    across: () => [src()],
    chain: (buffer) => src().push(buffer),
    chainList: (buffers) => src().pushList(buffers),
    pull: (source) => src().offerPull(source),
  };
}

function passUp(sink: () => SinkPad): SrcPadOptions {
  return {
    proxyCaps: true,
    across: () => [sink()],
    range: (offset, size, into) => sink().pullRange(offset, size, into),
    queries: { scheduling: (query) => sink().queryPeer(query) },
  };
}

/** A sink pad of a bin, which stands for a sink pad of an element inside it. */
export class GhostSinkPad extends SinkPad {
  readonly #inner: SrcPad;

  /** @internal */
  constructor(bin: Element, name: string, template = anyTemplate(name, 'sink')) {
    super(
      bin,
      name,
      template,
      passDown(() => inner),
    );
    const inner: SrcPad = new SrcPad(
      bin,
      name,
      anyTemplate(name, 'src'),
      passUp(() => this),
    );
    this.#inner = inner;
  }

  /** The pad that it stands for. It can be changed at any time. */
  get target(): SinkPad | undefined {
    return this.#inner.peer;
  }

  set target(pad: SinkPad | undefined) {
    this.#inner.unlink();
    pad?.peer?.unlink();
    if (pad) this.#inner._connect(pad);
  }

  /** @internal */
  override _setActive(active: boolean): void {
    super._setActive(active);
    this.#inner._setActive(active);
    if (!active) this.#inner._sticky.clear();
  }
}

/** A source pad of a bin, which stands for a source pad of an element inside it. */
export class GhostSrcPad extends SrcPad {
  readonly #inner: SinkPad;

  /** @internal */
  constructor(bin: Element, name: string, template = anyTemplate(name, 'src')) {
    super(
      bin,
      name,
      template,
      passUp(() => inner),
    );
    const inner: SinkPad = new SinkPad(
      bin,
      name,
      anyTemplate(name, 'sink'),
      passDown(() => this),
    );
    this.#inner = inner;
  }

  /** The pad that it stands for. It can be changed at any time. */
  get target(): SrcPad | undefined {
    return this.#inner.peer;
  }

  set target(pad: SrcPad | undefined) {
    this.#inner.peer?.unlink();
    if (!pad) return;
    pad.unlink();
    // So that whoever is told of this pad can see its stream and format before any data has passed.
    for (const event of pad.stickyEvents) if (event.type === 'stream-start' || event.type === 'caps') this.store(event);
    pad._connect(this.#inner);
  }

  /** @internal */
  override _setActive(active: boolean): void {
    super._setActive(active);
    this.#inner._setActive(active);
  }
}
