// Frames that go straight to a file must make sense without their caps.
import { GhostSinkPad, GhostSrcPad, klassMatcher, MediaError, type Caps, type SrcPad } from '@padlink/plugin-sdk';
import { codecQuirks } from '../codecs/quirks.js';
import { codecOf } from '../codecs/table.js';

/** Stream formats that have no sync words, and so exist only as whole frames. */
export const PACKETIZED = ['avc', 'avc3', 'hvc1', 'hev1', 'vvc1', 'vvi1', 'raw'];
/** Codecs that need no set-up, but whose frames cannot be found again in a row. */
const UNDELIMITED = ['vp8', 'vp9', 'wmav1', 'wmav2', 'wmapro', 'wmalossless', 'wmv1', 'wmv2', 'wmv3'];

const isFile = klassMatcher('Sink & File');
const takesFrames = klassMatcher('Muxer | Formatter | Decoder | Payloader | Parser');

/** Whether what leaves a pad is written to files as it is, and goes nowhere else. */
export function feedsFile(src: SrcPad): boolean {
  let pad = src.peer;
  while (pad instanceof GhostSinkPad && pad.target) pad = pad.target;
  if (!pad) return false;
  const { klass, srcPads } = pad.element;
  const wayOut = srcPads.find((each) => each instanceof GhostSrcPad && each.target === src);
  if (wayOut) return feedsFile(wayOut);
  return srcPads.length === 0 ? isFile(klass) : !takesFrames(klass) && srcPads.every(feedsFile);
}

/** The warning for frames that are written with nothing around them, if no program could play those. */
function bareWarning(caps: Caps): MediaError | undefined {
  const codec = codecOf(caps) ?? '';
  const isPacketized = PACKETIZED.includes(caps.first.string('stream-format') ?? '');
  if (!isPacketized && !codecQuirks(codec).needsSetup && !UNDELIMITED.includes(codec)) return undefined;
  const remedy = isPacketized || codec === 'flac' ? 'a parser or a muxer' : 'a muxer such as matroskamux';
  const text = `the file will not play: ${codec.toUpperCase()} frames need the headers of a container; put ${remedy} before the sink`;
  return new MediaError('lost', text, { details: { fact: 'data', value: caps.first.name } });
}

const watched = new WeakSet<SrcPad>();

/** Has a pad's element warn at the end of a stream that went straight to a file and will not play from there. */
export function watchBareOutput(pad: SrcPad): void {
  if (watched.has(pad)) return;
  watched.add(pad);
  pad.addProbe({
    event({ type }) {
      const warning = type === 'eos' && pad.caps && feedsFile(pad) && bareWarning(pad.caps);
      if (warning) pad.element.postWarning(warning);
    },
  });
}
