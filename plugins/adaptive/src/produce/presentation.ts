import { SECOND } from '@padlink/plugin-sdk';
import { endOf, type Rendition } from './rendition.js';

/** A stream that has brought nothing while another went on for so long is not waited for. Keyframes are never so rare. */
const PATIENCE = 30 * SECOND;

/** How a presentation is cut and listed. Times are nanoseconds. */
export interface Layout {
  readonly segmentTime: number;
  /** The longest that a part lasts, or 0 for no parts. */
  readonly partTime: number;
  /** How many segments are listed, or 0 for all. */
  readonly window: number;
  /** How many segments are kept, or 0 for all. Those that are listed always are. */
  readonly kept: number;
}

/** All that the manifests say. */
export class Presentation {
  readonly renditions: Rendition[] = [];
  /** Its manifests are written after each segment, and not only at its end. */
  grows = false;
  /** For a live one, the wall-clock time of running time zero, in milliseconds. */
  epoch: number | undefined;
  /** How long after its end the first piece of a live one was whole. */
  lag = 0;
  /** The longest of each that it has had. */
  readonly longest = { segment: 0, part: 0 };
  /** How many discontinuities it has had. */
  period = 0;

  constructor(readonly layout: Layout) {}

  /** The renditions that manifests list. */
  get listed(): Rendition[] {
    return this.renditions.filter(({ count }) => count > 0);
  }

  /** The rendition whose segments those of subtitles follow. */
  get lead(): Rendition | undefined {
    const going = this.renditions.filter(({ count, ended }) => count > 0 || !ended);
    return going.find(({ type }) => type === 'video') ?? going.find(({ type }) => type === 'audio');
  }

  get ended(): boolean {
    return this.renditions.every(({ ended }) => ended);
  }

  /** Whether enough is known to list the renditions, which players read only once. */
  get isDescribed(): boolean {
    const { renditions, listed, layout } = this;
    if (listed.length === 0) return false;
    return (
      renditions.every(({ count, ended }) => count > 0 || ended) ||
      listed.some(({ count }) => (count - 1) * layout.segmentTime >= PATIENCE)
    );
  }

  /** HLS's target duration: the longest segment in whole seconds. One that grows must allow for those to come. */
  get target(): number {
    const promised = this.grows ? Math.ceil(this.layout.segmentTime / SECOND) : 1;
    return Math.max(promised, Math.round(this.longest.segment / SECOND)) * SECOND;
  }

  /** When its listed sound and pictures begin and end. */
  get extent(): { start: number; end: number } {
    const media = this.listed.filter(({ type }) => type !== 'text').map(({ segments }) => segments);
    return {
      start: Math.min(...media.map(([first]) => first.start)),
      end: Math.max(...media.map((segments) => endOf(segments[segments.length - 1]))),
    };
  }

  /** How long the listed segments of the lead last. */
  get depth(): number {
    const { segments = [] } = this.lead ?? {};
    return segments.length > 0 ? endOf(segments[segments.length - 1]) - segments[0].start : 0;
  }

  /** The listed renditions of one type, with the one to play by default first. */
  ofType(type: Rendition['type']): Rendition[] {
    const rankOf = ({ description }: Rendition): number => Number(!description.isPreferred);
    return this.listed.filter((each) => each.type === type).sort((a, b) => rankOf(a) - rankOf(b));
  }
}
