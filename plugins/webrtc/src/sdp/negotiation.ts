import { randomInt } from 'node:crypto';
import { MediaError, printable, Structure } from '@padlink/plugin-sdk';
import { codecOf, fitness, formatsOf, nameOf, type Codec, type Kind } from './codecs.js';
import type { Section } from './description.js';

const KINDS: readonly Kind[] = ['video', 'audio'];
const PROTOCOL = 'UDP/TLS/RTP/SAVPF';
const FEEDBACK = ['rtcp-fb-nack', 'rtcp-fb-nack-pli', 'rtcp-fb-ccm-fir'];
/** The format of a stream that is yet to be encoded, which has the usual profile. */
const UNMADE = new Structure('application/x-rtp');

/** A stream that can be sent. */
export interface Sendable {
  readonly kind: Kind;
  /** Of its packets as they are. */
  readonly format: Structure;
  /** Its own codec, and then those that it can be encoded to. */
  readonly codecs: readonly Codec[];
}

/** What one end can do. */
export interface Abilities<S extends Sendable> {
  readonly streams: readonly S[];
  /** The codecs that it receives, in one stream of each kind. */
  readonly accepted: readonly Codec[];
}

/** A section of our own description, with the stream that it sends and the format of that. */
export interface Line<S> extends Section {
  readonly sent?: { readonly stream: S; readonly format: Structure; readonly ssrc: number };
}

/** Those of some formats that can carry a stream, the best first. */
function carriers({ codecs, format: own }: Sendable, formats: readonly Structure[]): Structure[] {
  return codecs.flatMap((codec, index) => {
    const rate = (format: Structure): number => fitness(format, index === 0 ? own : UNMADE);
    return formats.filter((format) => codecOf(format) === codec && rate(format) > 0).sort((a, b) => rate(b) - rate(a));
  });
}

function readable(formats: readonly Structure[], codecs: readonly Codec[]): Structure[] {
  return formats.filter((format) => codecs.includes(codecOf(format)!) && format.get('packetization-mode') !== '2');
}

/** A format with only the features that this end has. What it sends again goes as it was, and so needs no RTX. */
function restated(format: Structure, sends: boolean, reportsArrivals = false): Structure {
  const kept = [...FEEDBACK, ...(reportsArrivals ? ['rtcp-fb-transport-cc'] : [])];
  const dropped = [...format.fields.keys()].filter((name) => /^(rtcp-fb|a|sprop)-/.test(name) && !kept.includes(name));
  const bare = format.with(Object.fromEntries(dropped.map((name) => [name, undefined])));
  // Without these, a browser mixes Opus down to one channel.
  const stereo = nameOf(format) === 'OPUS' && { stereo: '1', 'sprop-stereo': '1' };
  return bare.with({ ...stereo, ...(sends && { 'rtx-payload': undefined }) });
}

function mismatch({ kind, formats }: Section, ours: readonly Codec[]): MediaError {
  const theirs = printable([...new Set(formats.map(nameOf))].join(', ').slice(0, 200)) || 'none';
  const names = ours.flatMap((codec) => (codec.kind === kind ? codec.name : [])).join(', ');
  const mode = names.includes('H264') && theirs.includes('H264') ? '; H264 needs packetization-mode=1' : '';
  return new MediaError(
    'negotiation',
    `no ${kind} codec in common: the peer has ${theirs}, and this end has ${names}${mode}`,
  );
}

function sending<S extends Sendable>(stream: S, section: Section): NonNullable<Line<S>['sent']> {
  const [format] = carriers(stream, section.formats);
  if (!format) throw mismatch(section, stream.codecs);
  return { stream, format: restated(format, true), ssrc: randomInt(1, 2 ** 31) };
}

function insistOnMedia(lines: readonly Section[], { streams, accepted }: Abilities<Sendable>, role: string): void {
  if (lines.some(({ sends, receives }) => sends || receives)) return;
  const sent = [...new Set(streams.map(({ kind }) => kind))].join(' or ');
  const ways = [sent && `receive ${sent}`, accepted.length > 0 && 'send audio or video'].filter(Boolean);
  throw new MediaError('negotiation', `no media would flow: the ${role} must ${ways.join(', or ')}`);
}

/** The sections of the answer to an offer. */
export function answerTo<S extends Sendable>(offered: readonly Section[], abilities: Abilities<S>): Line<S>[] {
  const unsent = new Set(abilities.streams);
  const unheard = new Set<string>(abilities.accepted.map(({ kind }) => kind));
  const lines = offered.map((section): Line<S> => {
    const stream = section.receives ? [...unsent].find(({ kind }) => kind === section.kind) : undefined;
    const sent = stream && unsent.delete(stream) ? sending(stream, section) : undefined;
    const receives = section.sends && unheard.delete(section.kind);
    const arrivalId = receives ? section.arrivalId : undefined;
    const taken = receives ? readable(section.formats, abilities.accepted) : section.formats.slice(0, 1);
    if (receives && taken.length === 0) throw mismatch(section, abilities.accepted);
    const formats = (sent ? carriers(sent.stream, section.formats).slice(0, 1) : taken).map((format) =>
      restated(format, sent !== undefined || !receives, arrivalId !== undefined),
    );
    const isBundled = section.isBundled && formats.length > 0;
    return { ...section, isBundled, sends: sent !== undefined, receives, formats, arrivalId, sent, ssrc: sent?.ssrc };
  });
  insistOnMedia(lines, abilities, 'offer');
  return lines;
}

/** The sections of an offer. */
export function offerOf<S extends Sendable>({ streams, accepted }: Abilities<S>): Line<S>[] {
  const unheard = new Set(accepted.map(({ kind }) => kind));
  const all = (kind: Kind): Structure[] => accepted.filter((codec) => codec.kind === kind).flatMap(formatsOf);
  const outgoing = streams.map((stream) => {
    const { kind } = stream;
    const formats = carriers(stream, stream.codecs.flatMap(formatsOf));
    if (formats.length === 0)
      throw new MediaError('negotiation', `WebRTC has no format for this profile of ${nameOf(stream.format)}`);
    const sent = { stream, format: formats[0], ssrc: randomInt(1, 2 ** 31) };
    return { kind, sends: true, receives: unheard.delete(kind), formats, sent, ssrc: sent.ssrc };
  });
  const incoming = KINDS.filter((kind) => unheard.has(kind)).map((kind) => ({
    kind,
    sends: false,
    receives: true,
    formats: all(kind),
  }));
  return [...outgoing, ...incoming].map((line, index) => {
    const formats = line.formats.map((format) => restated(format, true));
    return { ...line, formats, mid: `${index}`, protocol: PROTOCOL, isBundled: true };
  });
}

/** What remains of our offer once it has been answered. */
export function agreed<S extends Sendable>(
  offered: readonly Line<S>[],
  answered: readonly Section[],
  abilities: Abilities<S>,
): Line<S>[] {
  if (answered.length !== offered.length || offered.some(({ kind }, i) => kind !== answered[i].kind))
    throw new MediaError('negotiation', 'the answer does not list the media of the offer');
  const lines = offered.map((line, index): Line<S> => {
    const section = answered[index];
    const sent =
      line.sent && section.receives ? { ...sending(line.sent.stream, section), ssrc: line.sent.ssrc } : undefined;
    const receives = line.receives && section.sends;
    const taken = readable(section.formats, abilities.accepted);
    if (receives && taken.length === 0) throw mismatch(section, abilities.accepted);
    // A peer should send by the numbers of the offer, and some use those of their answer.
    return { ...line, sends: sent !== undefined, receives, formats: [...taken, ...line.formats], sent };
  });
  insistOnMedia(lines, abilities, 'answer');
  return lines;
}
