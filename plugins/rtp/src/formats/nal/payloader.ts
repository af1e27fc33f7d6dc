import { MediaError, property, type MediaBuffer, type Structure } from '@padlink/plugin-sdk';
import { NalStream, unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import { cut, uint16 } from '../bytes.js';
import { RepeatingPayloader } from '../header-repeats.js';
import type { NalPacking } from './packing.js';
import { hasAllSets, withSets } from './parameter-sets.js';

/** Packs the access units of H.264 or H.265. Parameter sets go into the caps, and into the stream when they are new. */
export abstract class NalPayloader extends RepeatingPayloader {
  @property({
    values: ['none', 'zero-latency', 'max-stap', 'max'],
    description: 'Which small NAL units of a picture share a packet: none, those up to a slice, or all',
  })
  aggregateMode = 'none';

  protected abstract readonly packing: NalPacking;
  #stream: NalStream | undefined;
  /** The revisions of the parameter sets in the caps, and of those that were last in the stream. */
  #described = -1;
  #sent = -1;

  protected configure(input: Structure): void {
    const stream = (this.#stream ??= new NalStream(this.packing.codec));
    stream.setCaps(input);
    if (stream.parameterSets) this.#describe(stream);
  }

  protected payload(frame: MediaBuffer): void {
    const stream = this.#stream!;
    let units = unlessDamaged(() => stream.read(frame.data));
    if (!units?.length)
      return this.postWarning(new MediaError('corrupt', 'leaving out a frame that is not made of NAL units'));
    this.#describe(stream);
    const isKey = stream.isRandomAccess(units);
    const isDue = isKey && (this.#sent !== stream.revision || this.isRepeatDue(frame));
    if (isDue && !hasAllSets(units, this.packing))
      units = withSets(units, stream.parameterSets ?? units.filter((unit) => stream.roleOf(unit) === 'set'), stream);
    if (isKey && hasAllSets(units, this.packing)) {
      this.#sent = stream.revision;
      this.noteHeaders(frame);
    }
    const payloads = this.#group(units, stream).flatMap((group) => this.#pack(group));
    const info = frame.delta === !isKey ? frame : frame.slice(0, 0, { ...frame, delta: !isKey });
    payloads.forEach((parts, i) => this.output({ parts, marker: i === payloads.length - 1 }, info));
  }

  protected override flush(): void {
    super.flush();
    this.#sent = -1;
  }

  protected override start(): void {
    this.#stream = undefined;
    this.#described = -1;
  }

  #describe(stream: NalStream): void {
    if (this.#described === stream.revision) return;
    this.#described = stream.revision;
    const { packing } = this;
    const sets = stream.parameterSets ?? [];
    const lists = new Map<string | undefined, string[]>();
    for (const unit of sets) {
      const name = packing.sets.get(packing.typeOf(unit));
      lists.set(name, [...(lists.get(name) ?? []), unit.toString('base64')]);
    }
    const listed = Object.fromEntries([...lists].map(([name, list]) => [String(name), list.join()]));
    this.setFormat({ ...packing.parameters(sets), ...listed });
  }

  /** The units that share a packet. */
  #group(units: readonly Buffer[], stream: NalStream): Buffer[][] {
    const groups: Buffer[][] = [];
    let left = 0;
    for (const unit of units) {
      if (2 + unit.length > left) {
        groups.push([]);
        left = this.room - this.packing.headerSize;
      }
      groups[groups.length - 1].push(unit);
      const isSlice = ['key', 'slice'].includes(stream.roleOf(unit));
      const isLast = this.aggregateMode === 'none' || (this.aggregateMode === 'zero-latency' && isSlice);
      left = isLast ? 0 : left - 2 - unit.length;
    }
    return groups;
  }

  #pack(group: readonly Buffer[]): Buffer[][] {
    const { packing, room } = this;
    const [unit] = group;
    if (group.length > 1)
      return [[packing.aggregateHeader(group), ...group.flatMap((each) => [uint16(each.length), each])]];
    const type = packing.typeOf(unit);
    const { headerSize } = packing;
    if (unit.length <= room && type < packing.aggregate) return [[unit]];
    // Alone in a packet, a unit of a type that RTP has taken over, as Dolby Vision's are, would be misread.
    if (unit.length + 2 + headerSize <= room) return [[packing.aggregateHeader(group), uint16(unit.length), unit]];
    const header = packing.retyped(unit, packing.fragment);
    const pieces = cut(unit.subarray(headerSize), Math.min(room - headerSize - 1, unit.length - headerSize - 1));
    return pieces.map((piece, i) => [
      header,
      Buffer.of((i === 0 ? 0x80 : i === pieces.length - 1 ? 0x40 : 0) | type),
      piece,
    ]);
  }
}
