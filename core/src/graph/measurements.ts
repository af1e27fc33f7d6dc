/** What an analyzer has measured. Times are stream times, in nanoseconds. */
export type Measurement =
  /** Loudness by EBU R 128, every tenth of a second and once more when the stream ends. */
  | {
      readonly type: 'loudness';
      /** How far the stream has been measured. */
      readonly position: number;
      /** The stream has ended, so `integrated`, `range` and `truePeak` are those of all of it. */
      readonly final: boolean;
      /** Of the last 0.4 s, in LUFS. */
      readonly momentary: number;
      /** Of the last 3 s, in LUFS. */
      readonly shortTerm: number;
      /** Of all so far, in LUFS. Silence has -70. */
      readonly integrated: number;
      /** Of all so far, in LU. */
      readonly range: number;
      /** Of all so far, in dBTP, if it is measured. */
      readonly truePeak: number | undefined;
    }
  | ({ readonly type: 'silence' } & Stretch)
  | ({ readonly type: 'black' } & Stretch)
  /** The picture stands still. */
  | ({ readonly type: 'freeze' } & Stretch)
  /** The picture at `position` begins a scene. `score` is from 0 to 100. */
  | { readonly type: 'scene-change'; readonly position: number; readonly score: number }
  /** What any other analyzer found in the frame at `position`. `filter` says which, such as `psnr`. */
  | {
      readonly type: 'measurement';
      readonly filter: string;
      readonly position: number;
      readonly values: Readonly<Record<string, number | string>>;
    };

/** A part of a stream. It is posted once its start is known, and again with its end. */
export interface Stretch {
  /** The stream time at which it begins. */
  readonly start: number;
  /** The stream time at which it ends, once it has. */
  readonly end: number | undefined;
  /** The channel, from 0, where each is watched by itself. */
  readonly channel?: number;
}
