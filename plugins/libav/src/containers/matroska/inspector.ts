import { crc32 } from 'node:zlib';
import { BROKEN, Inspector } from '../../demux/reader/inspector.js';

// prettier-ignore
const ID = {
  segment: 0x18538067, cluster: 0x1f43b675, timestamp: 0xe7, group: 0xa0, simpleBlock: 0xa3,
  checksum: 0xbf, padding: 0xec,
};
/** The file's header, and what a segment holds besides clusters. */
const TOP_LEVEL = new Set([
  0x1a45dfa3, 0x114d9b74, 0x1549a966, 0x1654ae6b, 0x1c53bb6b, 0x1941a469, 0x1043a770, 0x1254c367, 0x1b538667,
]);
const IN_CLUSTER = new Set([ID.timestamp, ID.group, ID.simpleBlock, 0xa7, 0xab, 0xaf, 0x5854]);

/** The checksum of a cluster, which is worked out as its bytes pass. */
interface Sum {
  readonly position: number;
  readonly stated: number;
  readonly end: number;
  reached: number;
  value: number;
}

/** Follows the elements of Matroska down to its blocks, and checks the clusters that have a checksum. */
export class MatroskaInspector extends Inspector {
  protected readonly lookahead = 12;
  #segmentEnd = Infinity;
  /** Where the cluster begins, and its content, and where it ends if it says. */
  #cluster: { readonly position: number; readonly content: number; readonly end: number } | undefined;
  #hasClusters = false;
  #sums: Sum[] = [];

  override follow(bytes: Buffer, position: number, isPlaying: boolean): void {
    super.follow(bytes, position, isPlaying);
    if (this.#sums.length > 0) this.#sums = this.#sums.filter((sum) => this.#addUp(sum, bytes, position, isPlaying));
  }

  protected step(bytes: Buffer, at: number, position: number): number {
    const idWidth = Math.clz32(bytes[at]) - 23;
    const sizeWidth = Math.clz32(bytes[at + idWidth]) - 23;
    const length = idWidth + sizeWidth;
    if (idWidth > 4 || sizeWidth > 8 || at + length > bytes.length) return BROKEN;
    const id = bytes.readUIntBE(at, idWidth);
    let size = bytes[at + idWidth] & (0xff >> sizeWidth);
    for (let i = at + idWidth + 1; i < at + length; i++) size = 256 * size + bytes[i];
    // All ones mean that the size is unknown.
    const end = size >= 2 ** (7 * sizeWidth) - 1 ? Infinity : position + length + size;
    if (id === ID.segment) this.#segmentEnd = size === 0 ? Infinity : end;
    if (id === ID.cluster) this.#cluster = { position, content: position + length, end };
    this.#hasClusters ||= id === ID.cluster;
    if (id === ID.segment || id === ID.cluster) return length;
    const cluster = this.#cluster;
    const isInCluster = cluster !== undefined && position < cluster.end;
    if (end === Infinity || (isInCluster && end > cluster.end)) return BROKEN;
    if (id === ID.checksum && size === 4 && position === cluster?.content && cluster.end < Infinity)
      this.#beginSum(cluster, bytes.subarray(at + length, at + length + 4), end);
    if (isInCluster && IN_CLUSTER.has(id)) return length + size;
    // Readers must pass over elements that they do not know, but among the clusters those are all but surely damage.
    const isKnown = id === ID.padding || id === ID.checksum || TOP_LEVEL.has(id) || !this.#hasClusters;
    return isKnown && (end <= this.#segmentEnd || position >= this.#segmentEnd) ? length + size : BROKEN;
  }

  protected isEntry(bytes: Buffer, at: number): boolean {
    if (bytes[at] >> 4 !== 1) return false;
    const id = bytes.readUInt32BE(at);
    return id === ID.cluster || TOP_LEVEL.has(id);
  }

  /** Damage before the clusters is in what describes them, and other data may follow the segment. */
  protected override isPadding(position: number): boolean {
    return !this.#hasClusters || position >= this.#segmentEnd;
  }

  protected override expectsMediaAt(position: number): boolean {
    return this.#hasClusters && position + this.lookahead < this.#segmentEnd && this.#segmentEnd < Infinity;
  }

  protected override forget(): void {
    this.#cluster = undefined;
    this.#sums = [];
  }

  #beginSum({ position, end }: { position: number; end: number }, stated: Buffer, reached: number): void {
    if (stated.length === 4) this.#sums.push({ position, stated: stated.readUInt32LE(), end, reached, value: 0 });
  }

  /** Says whether the sum still needs bytes. */
  #addUp(sum: Sum, bytes: Buffer, position: number, isPlaying: boolean): boolean {
    if (sum.reached < position) {
      if (!isPlaying) return true;
      // The checksum itself may have straddled two reads.
      if (position - sum.reached > this.lookahead) return false;
      sum.value = crc32(this.input.peek(sum.reached, Math.min(position, sum.end) - sum.reached), sum.value);
      sum.reached = Math.min(position, sum.end);
    }
    const end = Math.min(sum.end, position + bytes.length);
    if (end > sum.reached) sum.value = crc32(bytes.subarray(sum.reached - position, end - position), sum.value);
    sum.reached = Math.max(sum.reached, end);
    if (sum.reached === sum.end && sum.value !== sum.stated) this.holes.add({ position: sum.position, lostPackets: 1 });
    return sum.reached < sum.end;
  }
}
