/** What the first bytes of a segment tell. */
export interface Head {
  /** The caps that get it a demuxer or parser. */
  readonly format: string;
  /** The bytes before the media, which a demuxer is not given. */
  readonly skip?: number;
  /** The time that each of its streams states first, that of the pictures before the others. */
  readonly times: readonly number[];
  /** The span after which those times start again from zero. */
  readonly wrap?: number;
  /** Its first picture is known to need earlier ones. */
  readonly lacksKeyframe?: boolean;
  /** Media comes before any table that says what it is. */
  readonly lacksTables?: boolean;
  /** The offset at which the first picture has ended, if the bytes show that. */
  readonly pictureEnd?: number;
}

/** Reads the start of a segment. `more` asks for further bytes, which `isWhole` says that there are not. */
export type HeadReader = (bytes: Buffer, init: Buffer | undefined, isWhole: boolean) => Head | 'more' | undefined;
