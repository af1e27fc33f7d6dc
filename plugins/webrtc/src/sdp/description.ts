import { Caps, MediaError, printable } from '@padlink/plugin-sdk';
import type { Structure } from '@padlink/plugin-sdk';
import { readSdp, writeSdp } from '@padlink/plugin-sdk/rtp';
import type { MediaDescription, SessionDescription } from '@padlink/plugin-sdk/rtp';
import { MOST_CANDIDATES, readCandidate, writeCandidate } from '../transport/candidate.js';
import type { TransportParameters } from '../transport/transport.js';

const DIRECTIONS = ['inactive', 'sendonly', 'recvonly', 'sendrecv'];
const ARRIVAL_EXTENSION = 'http://www.ietf.org/id/draft-holmer-rmcat-transport-wide-cc-extensions-01';

/** One `m=` section, as the end that wrote it sees it. */
export interface Section {
  readonly mid: string;
  readonly kind: string;
  readonly protocol: string;
  /** It is part of the bundle, and not rejected. */
  readonly isBundled: boolean;
  readonly sends: boolean;
  readonly receives: boolean;
  readonly formats: readonly Structure[];
  /** Of what is sent. It is only written. */
  readonly ssrc?: number;
  /** The id of the header extension that numbers all packets, for reports of their arrival. */
  readonly arrivalId?: number;
}

/** An offer or an answer. */
export interface Description {
  readonly sections: readonly Section[];
  readonly transport: TransportParameters;
}

function transportOf(media: MediaDescription, session: SessionDescription, role: string): TransportParameters {
  const valueOf = (name: string, form: RegExp, usual?: string): string => {
    const values = media.attributes.get(name) ?? session.attributes.get(name);
    const value = values ? values.find((each) => form.test(each)) : usual;
    if (value === undefined) throw new MediaError('syntax', `the ${role} has no ${values ? 'valid ' : ''}a=${name}`);
    return value;
  };
  const ufrag = valueOf('ice-ufrag', /^[!-9;-~]{1,256}$/);
  const password = valueOf('ice-pwd', /^[!-~]{1,256}$/);
  const [hash, digest] = valueOf('fingerprint', /^sha-(1|224|256|384|512) [\da-f]{2}(:[\da-f]{2}){19,63}$/i).split(' ');
  const setup = valueOf('setup', role === 'offer' ? /^(active|passive|actpass)$/ : /^(active|passive)$/, 'active');
  const candidates = (media.attributes.get('candidate') ?? []).flatMap((line) => readCandidate(line) ?? []);
  const fingerprint = `${hash.toLowerCase()} ${digest.toUpperCase()}`;
  return { ufrag, password, fingerprint, setup, candidates: candidates.slice(0, MOST_CANDIDATES) };
}

function sessionOf(text: string, role: string): SessionDescription {
  if (typeof text !== 'string' || !/^\s*v=0/.test(text))
    throw new MediaError('syntax', `the ${role} is no SDP, which is text that begins with v=0`);
  try {
    return readSdp(text);
  } catch (error) {
    throw MediaError.from(error, 'syntax', `cannot read the ${role}`);
  }
}

/** Reads what a peer has written. */
export function readDescription(text: string, role: 'offer' | 'answer'): Description {
  const session = sessionOf(text, role);
  const mids = session.media.map(({ attributes }, index) => attributes.get('mid')?.[0] ?? `${index}`);
  if (new Set(mids).size < mids.length) throw new MediaError('syntax', `the ${role} has the same a=mid twice`);
  const open = session.media.filter(({ port, attributes }) => port > 0 || attributes.has('bundle-only'));
  const first = open.find(({ type }) => type === 'audio' || type === 'video');
  if (!first) throw new MediaError('negotiation', `the ${role} has neither audio nor video`);
  if (!first.protocol.includes('SAVP'))
    throw new MediaError('negotiation', `the ${role} is for ${printable(first.protocol.slice(0, 40))}, and not WebRTC`);
  const firstMid = mids[session.media.indexOf(first)];
  const groups = (session.attributes.get('group') ?? []).map((group) => group.split(/\s+/));
  const bundle = groups.find(([kind, ...rest]) => kind === 'BUNDLE' && rest.includes(firstMid))?.slice(1) ?? [firstMid];
  const sections = session.media.map((media, index): Section => {
    const { type, protocol, formats, attributes } = media;
    const [own, shared] = [media, session].map((each) => DIRECTIONS.findIndex((name) => each.attributes.has(name)));
    const direction = own >= 0 ? own : shared >= 0 ? shared : 3;
    const isMedia = (type === 'audio' || type === 'video') && open.includes(media);
    if (isMedia && !bundle.includes(mids[index]))
      throw new MediaError('negotiation', `the ${role} does not put all its media in one a=group:BUNDLE`);
    const arrivalId = parseInt(attributes.get('extmap')?.find((value) => value.endsWith(ARRIVAL_EXTENSION)) ?? '');
    return {
      mid: mids[index],
      kind: type,
      protocol,
      isBundled: isMedia,
      sends: isMedia && (direction & 1) > 0,
      receives: isMedia && (direction & 2) > 0,
      formats: formats.map((caps) => caps.first),
      arrivalId: arrivalId > 0 && arrivalId < 15 ? arrivalId : undefined,
    };
  });
  const tagged = open.find((media) => mids[session.media.indexOf(media)] === bundle[0] && media.port > 0) ?? first;
  return { sections, transport: transportOf(tagged, session, role) };
}

function attributesOf(section: Section, transport: TransportParameters, cname: string): Record<string, string[]> {
  const { mid, sends, receives, ssrc, arrivalId } = section;
  return {
    [DIRECTIONS[Number(sends) + 2 * Number(receives)]]: [''],
    'rtcp-mux': [''],
    'ice-ufrag': [transport.ufrag],
    'ice-pwd': [transport.password],
    fingerprint: [transport.fingerprint],
    setup: [transport.setup],
    extmap: arrivalId ? [`${arrivalId} ${ARRIVAL_EXTENSION}`] : [],
    msid: sends ? [`${cname} ${cname}-${mid}`] : [],
    ssrc: sends ? [`${ssrc} cname:${cname}`, `${ssrc} msid:${cname} ${cname}-${mid}`] : [],
  };
}

/** All that is sent is one stream named `cname`, which a browser keeps in step. */
export function writeDescription({ sections, transport }: Description, cname: string): string {
  const bundled = sections.filter(({ isBundled }) => isBundled);
  // A peer that was told of the end of no candidates would give up at once.
  const end = transport.candidates.length > 0 ? [''] : [];
  const candidates = { candidate: transport.candidates.map(writeCandidate), 'end-of-candidates': end };
  const media = sections.map((section) => {
    const { mid, kind, protocol, isBundled, formats } = section;
    const own = {
      ...(isBundled && attributesOf(section, transport, cname)),
      ...(section === bundled[0] && candidates),
    };
    // A section that is rejected must name a format all the same.
    const filler = formats.length > 0 ? '' : protocol.includes('SCTP') ? ' webrtc-datachannel' : ' 0';
    return {
      type: kind,
      port: isBundled ? 9 : 0,
      protocol: protocol + filler,
      address: '0.0.0.0',
      formats: formats.map((format) => new Caps([format])),
      attributes: new Map(Object.entries({ mid: [mid], ...own })),
    };
  });
  const group = [`BUNDLE ${bundled.map(({ mid }) => mid).join(' ')}`];
  return writeSdp({ attributes: new Map(Object.entries({ group, 'ice-options': ['trickle'] })), media });
}
