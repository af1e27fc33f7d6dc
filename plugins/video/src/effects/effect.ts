import { element, rawVideoCaps, VideoFilter } from '@padlink/plugin-sdk';
import type { ElementClass, PropertyOptions, VideoFormat, VideoInfo } from '@padlink/plugin-sdk';
import { requireWhole } from '../samples.js';

/** A property, and the value that it starts with. */
export interface Setting<T = unknown> extends PropertyOptions {
  readonly initial: T;
}

export type Settings = Readonly<Record<string, Setting>>;

/** The present value of each property. */
export type Values<S extends Settings> = { readonly [Field in keyof S]: S[Field]['initial'] };

/** Changes a picture in place. It may remember the pictures before. */
export type Paint = (picture: Buffer) => void;

/** One element. */
export interface Effect<S extends Settings = Settings> {
  readonly description: string;
  readonly formats: readonly VideoFormat[];
  readonly properties: S;
  /** Called for each format, change of a property and flush. It gives nothing if pictures stay as they are. */
  prepare(values: Values<S>, info: VideoInfo): Paint | undefined;
  /** Where a point of the input ends up, for an effect that keeps boxes whole. */
  move?(values: Values<S>, info: VideoInfo, x: number, y: number): readonly [x: number, y: number];
}

/** Declares an effect, with its properties' types known to its functions. */
export const effect = <S extends Settings>(row: Effect<S>): Effect => row;

/** A finite number. */
export function real(
  initial: number,
  description: string,
  min = -Number.MAX_VALUE,
  max = Number.MAX_VALUE,
): Setting<number> {
  return { type: 'number', initial, min, max, description };
}

/** A whole number. */
export function whole(initial: number, description: string, min: number, max: number): Setting<number> {
  return { type: 'int', initial, min, max, description };
}

/** One of some names. */
export function oneOf<const Name extends string>(
  values: readonly Name[],
  initial: NoInfer<Name>,
  description: string,
): Setting<Name> {
  return { initial, values, description };
}

/** The element of an effect. */
export function declareEffect(name: string, row: Effect): ElementClass {
  const { description, formats, properties } = row;
  const fields = Object.keys(properties);
  return element({ name, klass: 'Filter/Effect/Video', description, caps: rawVideoCaps(formats), properties })(
    class extends VideoFilter {
      #info!: VideoInfo;
      #paint: Paint | undefined;

      constructor() {
        super();
        Object.assign(this, Object.fromEntries(fields.map((field) => [field, properties[field].initial])));
      }

      get #values(): Values<Settings> {
        return Object.fromEntries(fields.map((field) => [field, Reflect.get(this, field)]));
      }

      protected override setup(info: VideoInfo): void {
        this.#info = info;
        this.flush();
      }

      protected override propertyChanged(): void {
        this.flush();
      }

      protected override flush(): void {
        this.#paint = undefined;
        this.passthrough = false;
      }

      protected override stop(): void {
        this.flush();
      }

      protected process(picture: Buffer, info: VideoInfo): void {
        requireWhole(picture, info);
        this.#paint ??= row.prepare(this.#values, info);
        this.#paint?.(picture);
        this.passthrough = !this.#paint;
      }

      protected override mapPoint(x: number, y: number): readonly [x: number, y: number] {
        return row.move?.(this.#values, this.#info, x, y) ?? [x, y];
      }
    },
  );
}
