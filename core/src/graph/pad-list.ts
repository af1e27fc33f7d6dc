import { Caps } from '../caps/caps.js';
import type { Pad, PadDirection, PadPresence, PadTemplate } from '../flow/pad.js';
import { SinkPad } from '../flow/sink-pad.js';
import { SrcPad } from '../flow/src-pad.js';
import { MediaError } from '../support/errors.js';
import type { SinkPadOptions } from '../flow/sink-pad.js';
import type { SrcPadOptions } from '../flow/src-pad.js';
import type { Element } from './element.js';

const NUMBER = /%[ud]/;

/** Whether a template, such as `video_%u`, stands for a pad of this name. */
export function templateCovers(template: PadTemplate, name: string): boolean {
  if (name === template.name || !NUMBER.test(template.name)) return name === template.name;
  const parts = template.name.split(NUMBER).map((part) => part.replace(/\W/g, '\\$&'));
  return new RegExp(`^${parts.join('\\d+')}$`).test(name);
}

/** A pad that is in no element's list yet. */
export function construct(owner: Element, name: string, template: PadTemplate, options: object): Pad {
  const type = template.type ?? (template.direction === 'src' ? SrcPad : SinkPad);
  return Reflect.construct(type as typeof SrcPad, [owner, name, template, options]) as Pad;
}

/** The pads of one element. The arrays are replaced, never changed, so they are safe to loop over. */
export class PadList {
  all: readonly Pad[] = [];
  src: readonly SrcPad[] = [];
  sink: readonly SinkPad[] = [];
  readonly #named = new Map<string, Pad>();
  /** For each pattern of names, the number below which none is free. */
  readonly #firstFree = new Map<string, number>();

  /** Holders of the properties of pads that are yet to be made. */
  readonly #standIns = new Map<string, Pad>();

  /** Without templates, as in a plain bin, any pad may be added. */
  constructor(readonly templates: readonly PadTemplate[] | undefined) {}

  find(name: string): Pad | undefined {
    return this.#named.get(name);
  }

  templateFor(name: string, direction?: PadDirection, presence?: PadPresence): PadTemplate | undefined {
    return this.templates?.find(
      (template) =>
        template.direction === (direction ?? template.direction) &&
        template.presence === (presence ?? template.presence) &&
        templateCovers(template, name),
    );
  }

  /** The name and template for a new pad. `%u` in the name becomes the lowest free number. */
  prepare(owner: string, pattern: string, direction: PadDirection): [name: string, template: PadTemplate] {
    const name = NUMBER.test(pattern) ? this.#freeName(pattern) : pattern;
    if (this.find(name)) throw new MediaError('link', `${owner} already has a pad named ${name}`);
    if (!this.templates) return [name, { name, direction, presence: 'always', caps: Caps.ANY }];
    const template = this.templateFor(name, direction);
    if (template) return [name, template];
    throw new MediaError('plugin', `${owner} adds the ${direction} pad ${name}, which its @element does not declare`);
  }

  /** A new pad, of its template's class and with the properties that were set for it beforehand. */
  make(owner: Element, pattern: string, direction: PadDirection, options: SinkPadOptions | SrcPadOptions): Pad {
    const [name, template] = this.prepare(owner.name, pattern, direction);
    const pad = construct(owner, name, template, options);
    const standIn = this.#standIns.get(name);
    this.#standIns.delete(name);
    // Nothing has asked for the new pad's properties yet, so these count as its initial values.
    for (const { field, readOnly } of standIn?.propertySpecs ?? [])
      if (!readOnly) Reflect.set(pad, field, Reflect.get(standIn!, field));
    return pad;
  }

  /** What holds the properties of a pad until that is made, if its template gives it a class of its own. */
  standIn(owner: Element, name: string): Pad | undefined {
    const template = NUMBER.test(name) || /(?<!\d)0\d+$/.test(name) ? undefined : this.templateFor(name);
    if (template?.type && !this.#standIns.has(name)) this.#standIns.set(name, construct(owner, name, template, {}));
    return this.#standIns.get(name);
  }

  add(pad: Pad): void {
    this.#named.set(pad.name, pad);
    this.all = [...this.all, pad];
    if (pad instanceof SrcPad) this.src = [...this.src, pad];
    if (pad instanceof SinkPad) this.sink = [...this.sink, pad];
  }

  remove(pad: Pad): void {
    if (this.find(pad.name) === pad) this.#named.delete(pad.name);
    this.#firstFree.clear();
    this.all = this.all.filter((other) => other !== pad);
    this.src = this.src.filter((other) => other !== pad);
    this.sink = this.sink.filter((other) => other !== pad);
  }

  setActive(active: boolean): void {
    for (const pad of [...this.src, ...this.sink]) pad._setActive(active);
  }

  #freeName(pattern: string): string {
    for (let index = this.#firstFree.get(pattern) ?? 0; ; index++) {
      const name = pattern.replace(NUMBER, String(index));
      this.#firstFree.set(pattern, index);
      if (!this.find(name)) return name;
    }
  }
}

export function unlinkPad(pad: Pad): void {
  const src = pad instanceof SrcPad ? pad : pad.peer;
  if (src instanceof SrcPad) src.unlink();
}

/** The first sink pad of some elements that is not linked, or the last such source pad. */
export function unlinkedPadOf(elements: readonly Element[], direction: 'src'): SrcPad | undefined;
export function unlinkedPadOf(elements: readonly Element[], direction: 'sink'): SinkPad | undefined;
export function unlinkedPadOf(elements: readonly Element[], direction: PadDirection): SrcPad | SinkPad | undefined;
export function unlinkedPadOf(elements: readonly Element[], direction: PadDirection): SrcPad | SinkPad | undefined {
  if (direction === 'sink') return elements.flatMap(({ sinkPads }) => sinkPads).find(({ peer }) => !peer);
  return elements.flatMap(({ srcPads }) => srcPads).findLast(({ peer }) => !peer);
}
