// Most encoders choose Huffman tables of their own, and FFmpeg's has its own MCU for 4:2:2. RTP can state neither, so
// such a scan is coded again. Its coefficients stay as they are.
import { invalid } from '../declare.js';
import type { Component, Image } from './image.js';

const LONGEST_CODE = 16;
const END_OF_BLOCK = 0;
const SIXTEEN_ZEROS = 0xf0;

/** The coefficients of one component, in rows of `columns` blocks. */
interface Plane {
  readonly columns: number;
  readonly values: Int16Array;
}

/** Calls `visit` for each symbol of a Huffman table. */
function eachCode(table: Buffer, visit: (symbol: number, code: number, length: number) => void): void {
  for (let length = 1, code = 0, at = LONGEST_CODE; length <= LONGEST_CODE; length++, code *= 2)
    for (let left = table[length - 1]; left > 0; left--) visit(table[at++], code++, length);
}

/** For each value of the next 16 bits, the length of the code that they begin with, above its symbol. */
function symbolsOf(table: Buffer): Uint16Array {
  const symbols = new Uint16Array(2 ** LONGEST_CODE);
  eachCode(table, (symbol, code, length) => {
    const spare = LONGEST_CODE - length;
    symbols.fill((length << 8) | symbol, code << spare, (code + 1) << spare);
  });
  return symbols;
}

/** For each symbol, its code above five bits of length. */
function codesOf(table: Buffer): Uint32Array {
  const codes = new Uint32Array(256);
  eachCode(table, (symbol, code, length) => (codes[symbol] = (code << 5) | length));
  return codes;
}

class ScanReader {
  #at = 0;
  #bits = 0;
  #count = 0;

  constructor(private readonly bytes: Buffer) {}

  symbol(symbols: Uint16Array): number {
    const entry = symbols[this.#peek(LONGEST_CODE)];
    if (entry === 0) throw invalid('a JPEG has a code that is not in its table');
    this.#count -= entry >> 8;
    return entry & 0xff;
  }

  value(size: number): number {
    const bits = this.#peek(size);
    this.#count -= size;
    return size === 0 || bits >> (size - 1) ? bits : bits + 1 - (1 << size);
  }

  /** Passes over the rest of a byte, and the restart marker after it. */
  restart(): void {
    while (this.bytes[this.#at] === 0xff) this.#at++;
    this.#at++;
    this.#count = 0;
  }

  /** Zeros follow a marker and the end. */
  #peek(width: number): number {
    for (const { bytes } = this; this.#count < width; this.#count += 8) {
      const isData = this.#at < bytes.length && (bytes[this.#at] !== 0xff || bytes[this.#at + 1] === 0);
      const byte = isData ? bytes[this.#at] : 0;
      if (isData) this.#at += byte === 0xff ? 2 : 1;
      this.#bits = (this.#bits << 8) | byte;
    }
    return (this.#bits >> (this.#count - width)) & ((1 << width) - 1);
  }
}

class ScanWriter {
  #bytes = Buffer.allocUnsafe(4096);
  #at = 0;
  #bits = 0;
  #count = 0;

  /** Writes the code for a run of zeros and the size of a value, and then the value. */
  write(codes: Uint32Array, run: number, value: number): void {
    const size = 32 - Math.clz32(Math.abs(value));
    const code = size > 15 ? 0 : codes[run | size];
    if (code === 0) throw invalid('a JPEG has a coefficient that is out of range');
    this.#put(code >> 5, code & 31);
    this.#put((value < 0 ? value - 1 : value) & ((1 << size) - 1), size);
  }

  end(): Buffer {
    const spare = -this.#count & 7;
    this.#put((1 << spare) - 1, spare);
    return this.#bytes.subarray(0, this.#at);
  }

  #put(bits: number, width: number): void {
    if (this.#at + 8 > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], 2 * this.#bytes.length);
    this.#bits = (this.#bits << width) | bits;
    for (this.#count += width; this.#count >= 8;) {
      const byte = (this.#bits >> (this.#count -= 8)) & 0xff;
      this.#bytes[this.#at++] = byte;
      if (byte === 0xff) this.#bytes[this.#at++] = 0;
    }
  }
}

function gridOf({ width, height }: Image, components: readonly Component[]): { columns: number; rows: number } {
  return { columns: Math.ceil(width / 8 / components[0].across), rows: Math.ceil(height / 8 / components[0].down) };
}

/** Calls `visit` for each block in the order of a scan. */
function eachBlock(
  image: Image,
  components: readonly Component[],
  visit: (component: number, x: number, y: number) => void,
  beginMcu?: (index: number) => void,
): void {
  const { columns, rows } = gridOf(image, components);
  for (let mcu = 0; mcu < columns * rows; mcu++) {
    beginMcu?.(mcu);
    for (let i = 0; i < components.length; i++) {
      const { across, down } = components[i];
      for (let block = 0; block < across * down; block++)
        visit(
          i,
          (mcu % columns) * across + (block % across),
          Math.floor(mcu / columns) * down + Math.floor(block / across),
        );
    }
  }
}

function decode(image: Image): Plane[] {
  const { restartInterval, scan } = image;
  // A scan of one component has one block in each MCU, whatever its header says.
  const components = image.components.length > 1 ? image.components : [{ ...image.components[0], across: 1, down: 1 }];
  const { columns, rows } = gridOf(image, components);
  const blocks = components.map(({ across, down }) => columns * across * rows * down);
  // A block takes at least two bits, so the data bounds the memory that a false size can ask for.
  if (blocks.reduce((sum, count) => sum + count) > 4 * scan.length) throw invalid('a JPEG is cut short');
  const planes = components.map(({ across }, i) => ({
    columns: columns * across,
    values: new Int16Array(64 * blocks[i]),
  }));
  const tables = components.map(({ dc, ac }) => ({ dc: symbolsOf(dc), ac: symbolsOf(ac) }));
  const levels = components.map(() => 0);
  const reader = new ScanReader(scan);
  const readBlock = (i: number, x: number, y: number): void => {
    const { values } = planes[i];
    const { dc, ac } = tables[i];
    const start = 64 * (y * planes[i].columns + x);
    values[start] = levels[i] += reader.value(reader.symbol(dc) & 15);
    for (let at = 1, symbol; at < 64 && (symbol = reader.symbol(ac)) !== END_OF_BLOCK; at++)
      values[start + (at += symbol >> 4)] = reader.value(symbol & 15);
  };
  eachBlock(image, components, readBlock, (mcu) => {
    if (mcu === 0 || mcu % restartInterval !== 0) return;
    reader.restart();
    levels.fill(0);
  });
  return planes;
}

/** The scan of a picture in other components of the same resolution, with no restart markers. Missing ones are grey. */
export function recode(image: Image, components: readonly Component[]): Buffer {
  const planes = decode(image);
  const tables = components.map(({ dc, ac }) => ({ dc: codesOf(dc), ac: codesOf(ac) }));
  const levels = components.map(() => 0);
  const writer = new ScanWriter();
  const flat = new Int16Array(64);
  eachBlock(image, components, (i, x, y) => {
    const plane = planes.at(i);
    const offset = plane && x < plane.columns ? 64 * (y * plane.columns + x) : Infinity;
    const values = plane && offset < plane.values.length ? plane.values : flat;
    const start = values === flat ? 0 : offset;
    const { dc, ac } = tables[i];
    writer.write(dc, 0, values[start] - levels[i]);
    levels[i] = values[start];
    let run = 0;
    for (let at = start + 1; at < start + 64; at++, run++) {
      if (values[at] === 0) continue;
      for (; run > 15; run -= 16) writer.write(ac, SIXTEEN_ZEROS, 0);
      writer.write(ac, run << 4, values[at]);
      run = -1;
    }
    if (run > 0) writer.write(ac, END_OF_BLOCK, 0);
  });
  return writer.end();
}
