import type { Caps, Element } from '@padlink/plugin-sdk';

declare module '@padlink/plugin-sdk' {
  interface ElementEvents {
    /** From `typefind`, with the format that was found. */
    'have-type': [caps: Caps];
    /** From `playbin`, shortly before the last file that it knows of ends. A `uri` set now plays next, with no gap. */
    'about-to-finish': [];
    /** From `urisourcebin`, `uridecodebin` and `playbin`, with each source that they make, before the source starts. */
    'source-setup': [source: Element];
    /** From `uridecodebin` and `playbin`, with each element that they plug at any depth, before that starts. */
    'element-setup': [element: Element];
  }
}
