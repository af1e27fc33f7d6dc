import { SECOND } from '@padlink/plugin-sdk';
import { BitReader } from '@padlink/plugin-sdk/bitstream';
import { blankBitmap, damaged, fillRun } from './bitmap.js';
import type { Bitmap, Display, DisplayReader } from './bitmap.js';

/** What the delays of commands count in. */
const TICK = (1024 * SECOND) / 90_000;
const COMMAND = { force: 0, start: 1, stop: 2, colours: 3, opacities: 4, area: 5, fields: 6, changes: 7, end: 0xff };
/** The bytes that follow each command of a fixed size. */
const OPERANDS = [0, 0, 0, 2, 2, 6, 4];
/** A disc keeps its palette apart from its video. Without it, these suit the background, the letters and two outlines. */
const GUESSED = [0x000000, 0xffffff, 0x000000, 0x808080];

/** What the commands of a unit have set, by command. */
type Operands = Partial<Record<number, Buffer>>;

/** A run is one to four nibbles, the more the longer: its length, and two bits of colour. Length 0 fills the row. */
function unpackField(bitmap: Bitmap, data: Buffer, firstRow: number): void {
  const bits = new BitReader(data);
  for (let y = firstRow; y < bitmap.height; y += 2) {
    for (let x = 0; x < bitmap.width;) {
      let code = bits.bits(4);
      for (let least = 4; least <= 64 && code < least; least *= 4) code = (code << 4) | bits.bits(4);
      const length = code >> 2 || bitmap.width;
      fillRun(bitmap, x, y, length, code & 3);
      x += length;
    }
    bits.position += -bits.position & 7;
  }
}

/** Reads the subpicture units of DVD. `setup` is the text of an `.idx` file, with the size and the palette. */
export class DvdReader implements DisplayReader {
  readonly #canvas: Display['canvas'];
  readonly #colours: number[] | undefined;
  /** The start of a unit whose rest is in the next packet. */
  #begun: Buffer | undefined;

  constructor(setup: Buffer | undefined) {
    const text = setup?.toString('latin1') ?? '';
    const [, width, height] = /^size: *([1-9]\d{0,3})x([1-9]\d{0,3})/im.exec(text)?.map(Number) ?? [];
    this.#canvas = width ? { width, height } : undefined;
    this.#colours = /^palette:(.*)/im
      .exec(text)?.[1]
      .split(',')
      .map((hex) => parseInt(hex, 16));
  }

  read(packet: Buffer): Display[] {
    const unit = Buffer.concat(this.#begun ? [this.#begun, packet] : [packet]);
    this.#begun = undefined;
    // MP4 fills the time between subtitles with units of no size.
    if (unit.length < 2 || unit.readUInt16BE(0) === 0) return [];
    if (unit.length < unit.readUInt16BE(0)) return ((this.#begun = unit), []);
    const set: Operands = {};
    let start = 0;
    let stop: number | undefined;
    for (let at = unit.readUInt16BE(2), before = -1; at > before;) {
      const delay = Math.round(unit.readUInt16BE(at) * TICK);
      before = at;
      for (let command, next = at + 4; (command = unit.readUInt8(next++)) !== COMMAND.end;) {
        const length = command === COMMAND.changes ? unit.readUInt16BE(next) : OPERANDS.at(command);
        if (length === undefined) throw damaged(`it has the unknown command ${command}`);
        if (command === COMMAND.start || command === COMMAND.force) start = delay;
        if (command === COMMAND.stop) stop = delay;
        // Of a subtitle that fades in or out, the most opaque step is shown.
        const operands = unit.subarray(next, (next += length));
        if (command !== COMMAND.opacities || operands.compare(set[command] ?? Buffer.alloc(0)) > 0)
          set[command] = operands;
      }
      at = unit.readUInt16BE(at + 2);
    }
    const duration = stop !== undefined && stop > start ? stop - start : undefined;
    return [{ canvas: this.#canvas, parts: this.#partsOf(unit, set), delay: start, duration }];
  }

  #partsOf(unit: Buffer, set: Operands): Display['parts'] {
    const { [COMMAND.area]: area, [COMMAND.fields]: fields } = set;
    if (!area || !fields) return [];
    const corners = new BitReader(area);
    const [x, right, y, bottom] = Array.from({ length: 4 }, () => corners.bits(12));
    const bitmap = blankBitmap(right - x + 1, bottom - y + 1);
    for (const field of [0, 1]) unpackField(bitmap, unit.subarray(fields.readUInt16BE(2 * field)), field);
    const palette = new Uint8Array(4 * 256);
    for (const index of GUESSED.keys()) {
      const nibble = (command: number): number => ((set[command]?.readUInt16BE(0) ?? 0) >> (4 * index)) & 15;
      const colour = this.#colours?.[nibble(COMMAND.colours)] ?? GUESSED[index];
      palette.set([colour >> 16, colour >> 8, colour, 17 * nibble(COMMAND.opacities)], 4 * index);
    }
    return [{ ...bitmap, x, y, palette }];
  }
}
