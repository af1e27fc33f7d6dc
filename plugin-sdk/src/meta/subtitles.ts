import { declareMeta } from '@padlink/core';

/** How a cue looks and where it goes, in the terms of ASS, which can say what the other formats do. */
export interface StyledCue {
  /** As Matroska holds it: `ReadOrder,Layer,Style,Name,MarginL,MarginR,MarginV,Effect,Text`. */
  readonly event: string;
  /** The script without its events. A format that has none gets the renderer's style, on a canvas of 384 by 288. */
  readonly script?: string;
  /** When the cue begins, before any clipping to a segment. Its animations count from here. */
  readonly start?: number;
  /** When it ends, before any clipping. */
  readonly end?: number;
  /** What the source says of the cue and `event` does not, such as `speakers`. */
  readonly omitted?: readonly string[];
}

/** On a buffer of `text/x-raw`, which holds the words alone: their style. A cue that is only a drawing has no bytes. */
export const CueStyle = declareMeta<StyledCue>('padlink/cue-style');

/** On a packet of `subtitle/x-webvtt`: what follows the times of its cue in a file, such as `line:0 align:left`. */
export const WebVttSettings = declareMeta<string>('padlink/webvtt-settings');

/** A rectangle of a subtitle that is a picture, in pixels of its canvas. */
export interface SubpictureRegion {
  /** Its left edge. */
  readonly x: number;
  /** Its top edge. */
  readonly y: number;
  /** How far it reaches to the right. */
  readonly width: number;
  /** How far it reaches down. */
  readonly height: number;
}

/** Where the parts of a subtitle that is a picture go. */
export interface Subpicture {
  /** The size of the video that it was made for. Without one, it is that of a DVD. */
  readonly canvas?: { readonly width: number; readonly height: number };
  /** The buffer holds the RGBA pixels of each in turn. */
  readonly regions: readonly SubpictureRegion[];
}

/** On a buffer of `subpicture/x-raw`, which takes the place of the one before. With no regions, it clears the screen. */
export const SubpictureLayout = declareMeta<Subpicture>('padlink/subpicture-layout');
