/** The bytes of each type of member, and how to read and write it. `text` is a name, ended by a zero if shorter. */
const SCALARS = {
  u8: { size: 1, read: (bytes: Buffer, at: number) => bytes.readUInt8(at), write: 'writeUInt8' },
  u16: { size: 2, read: (bytes: Buffer, at: number) => bytes.readUInt16LE(at), write: 'writeUInt16LE' },
  u32: { size: 4, read: (bytes: Buffer, at: number) => bytes.readUInt32LE(at), write: 'writeUInt32LE' },
  i32: { size: 4, read: (bytes: Buffer, at: number) => bytes.readInt32LE(at), write: 'writeInt32LE' },
  word: { size: 8, read: (bytes: Buffer, at: number) => bytes.readBigUInt64LE(at), write: 'writeBigUInt64LE' },
  text: {
    size: 32,
    read: (bytes: Buffer, at: number) => bytes.toString('utf8', at, at + 32).split('\0')[0],
    write: 'write',
  },
} as const;

type Scalar = keyof typeof SCALARS;
type Member = readonly [offset: number, type: Scalar | Layout, count?: number];

/** A C structure: its tag, its size, and the members in use, each under the name that `offsetof` takes. */
export interface Layout {
  readonly tag: string;
  readonly size: number;
  readonly members: Readonly<Record<string, Member>>;
}

type ValueOf<T> = T extends Scalar ? ReturnType<(typeof SCALARS)[T]['read']> : T extends Layout ? Values<T> : never;

/** What a structure holds. */
export type Values<L extends Layout> = {
  -readonly [K in keyof L['members']]: L['members'][K] extends readonly [number, infer T, number]
    ? ValueOf<T>[]
    : ValueOf<L['members'][K][1]>;
};

/** Some of what a structure holds, at any depth. */
export type Some<T> = T extends object ? { [K in keyof T]?: Some<T[K]> } : T;

export function struct<const M extends Layout['members']>(
  tag: string,
  size: number,
  members: M,
): Omit<Layout, 'members'> & { members: M } {
  return { tag, size, members };
}

export function sizeOf(type: Scalar | Layout): number {
  return typeof type === 'string' ? SCALARS[type].size : type.size;
}

function read(type: Scalar | Layout, bytes: Buffer, at: number): unknown {
  if (typeof type === 'string') return SCALARS[type].read(bytes, at);
  const values: Record<string, unknown> = {};
  for (const name in type.members) {
    const [offset, inner, length] = type.members[name];
    values[name] =
      length === undefined
        ? read(inner, bytes, at + offset)
        : Array.from({ length }, (_, index) => read(inner, bytes, at + offset + index * sizeOf(inner)));
  }
  return values;
}

function write(type: Scalar | Layout, value: unknown, bytes: Buffer, at: number): void {
  if (Array.isArray(value)) value.forEach((item, index) => write(type, item, bytes, at + index * sizeOf(type)));
  else if (typeof type === 'string') bytes[SCALARS[type].write](value as never, at);
  else {
    for (const [name, given] of Object.entries(value ?? {})) {
      const [offset, inner] = type.members[name];
      write(inner, given, bytes, at + offset);
    }
  }
}

/** Reads a structure. Of a union it reads every member. */
export function decode<L extends Layout>(layout: L, bytes: Buffer): Values<L> {
  return read(layout, bytes, 0) as Values<L>;
}

/** Writes members of a structure, by default into one that is all zeros. */
export function encode<L extends Layout>(
  layout: L,
  values: Some<Values<L>>,
  bytes = Buffer.alloc(layout.size),
): Buffer {
  write(layout, values, bytes, 0);
  return bytes;
}
