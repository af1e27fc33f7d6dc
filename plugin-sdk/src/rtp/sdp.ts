import { Caps, MediaError, Structure } from '@padlink/core';
import type { Fields } from '@padlink/core';
import { STATIC_FORMATS } from './formats.js';

const MOST_CHARACTERS = 256 * 1024;
const MOST_MEDIA = 256;
/** The attributes that say something of the packets, which formats carry as `a-NAME`. */
const CARRIED = ['framerate', 'framesize', 'x-dimensions', 'ptime', 'ts-refclk', 'mediaclk'];
/** The fields of a format that are no parameters of `fmtp`. */
const OWN_FIELD =
  /^(media|payload|clock-rate|encoding-(name|params)|channels|channel-mask|ssrc|(seqnum|timestamp)-offset|rtx-payload|a-.*|rtcp-fb-.*|srtc?p-.*)$/;
const FIELD_NAME = /^[a-z][\w.-]{0,63}$/;

/** The values of each `a=` attribute, by its name in lower case. One without a value has an empty text. */
export type SdpAttributes = ReadonlyMap<string, readonly string[]>;

/** One `m=` section. */
export interface MediaDescription {
  /** Such as `video`. */
  readonly type: string;
  /** 0 where another protocol settles it. */
  readonly port: number;
  /** Such as `RTP/AVP`. */
  readonly protocol: string;
  /** Of its own `c=` line, or else of the session's. */
  readonly address?: string;
  /**
   * The `application/x-rtp` caps of each payload type that is described, with the parameters of `fmtp` as text. One that
   * is retransmitted under another type has that as `rtx-payload`, and one with feedback has flags such as `rtcp-fb-nack`.
   */
  readonly formats: readonly Caps[];
  /** All of them when read. For writing, those that do not follow from the formats. */
  readonly attributes: SdpAttributes;
}

/** A session description, of RFC 8866. */
export interface SessionDescription {
  /** Its `s=` line, unless that is empty or a dash. */
  readonly name?: string;
  /** Of its `c=` line. */
  readonly address?: string;
  /** Those before the first media. */
  readonly attributes: SdpAttributes;
  /** In their order. */
  readonly media: readonly MediaDescription[];
}

interface Section {
  readonly lines: Map<string, string>;
  readonly attributes: Map<string, string[]>;
}

function split(text: string, separator: RegExp): [before: string, after: string] {
  const at = text.search(separator);
  return at < 0 ? [text.trim(), ''] : [text.slice(0, at).trim(), text.slice(at + 1).trim()];
}

function sectionsOf(text: string): Section[] {
  const sections: Section[] = [{ lines: new Map(), attributes: new Map() }];
  for (const line of text.split(/[\r\n\0]+/)) {
    const [key, value] = split(line, /=/);
    if (key === 'm') sections.push({ lines: new Map(), attributes: new Map() });
    const { lines, attributes } = sections[sections.length - 1];
    const [name, rest] = split(value, /:/);
    if (key !== 'a') lines.set(key, value);
    else if (!attributes.get(name.toLowerCase())?.push(rest)) attributes.set(name.toLowerCase(), [rest]);
  }
  return sections;
}

function addressOf({ lines }: Section): string | undefined {
  return lines.get('c')?.split(/\s+/)[2]?.split('/')[0];
}

/** The values of an attribute that begin with a payload type, by that type. */
function byPayload({ attributes }: Section, name: string): Map<string, string[]> {
  const values = new Map<string, string[]>();
  for (const [type, rest] of (attributes.get(name) ?? []).map((value) => split(value, /\s/)))
    if (!values.get(type)?.push(rest)) values.set(type, [rest]);
  return values;
}

function parametersOf(lines: readonly string[] = []): Fields {
  const pairs = lines.flatMap((line) => line.split(';')).map((pair) => split(pair, /=/));
  const named = pairs.map(([name, value]) => [name.toLowerCase(), value] as const);
  return Object.fromEntries(named.filter(([name]) => FIELD_NAME.test(name) && !OWN_FIELD.test(name)));
}

function formatsOf(media: string, types: readonly string[], section: Section, session: Section): Caps[] {
  const [maps, fmtps, feedback] = ['rtpmap', 'fmtp', 'rtcp-fb'].map((name) => byPayload(section, name));
  const carried = CARRIED.map((name) => [
    `a-${name}`,
    (section.attributes.get(name) ?? session.attributes.get(name))?.[0],
  ]);
  // Some cameras give the parameters of their only format under another number.
  const misnumbered = types.length === 1 && fmtps.size === 1 ? [...fmtps.values()][0] : undefined;
  const formats = [...new Set(types.filter((type) => /^\d{1,3}$/.test(type) && Number(type) < 128))].flatMap((type) => {
    const payload = Number(type);
    const [name, rate, params] = (maps.get(type)?.[0] ?? STATIC_FORMATS[payload] ?? '').split('/');
    const clockRate = parseInt(rate) || (media === 'video' ? 90_000 : 0);
    if (!name || !(clockRate > 0 && clockRate < 2 ** 31)) return [];
    const flags = [...(feedback.get(type) ?? []), ...(feedback.get('*') ?? [])]
      .map((kind) => `rtcp-fb-${kind.toLowerCase().replace(/\s+/g, '-')}`)
      .filter((flag) => FIELD_NAME.test(flag));
    return new Structure('application/x-rtp', {
      media,
      payload,
      'clock-rate': clockRate,
      'encoding-name': name.trim().toUpperCase(),
      'encoding-params': params?.trim() || undefined,
      ...parametersOf(fmtps.get(type) ?? misnumbered),
      ...(Object.fromEntries([...carried, ...flags.map((flag) => [flag, true])]) as Fields),
    });
  });
  const repairs = formats.filter((format) => format.get('encoding-name') === 'RTX');
  return formats
    .filter((format) => !repairs.includes(format))
    .map((format) => {
      const repair = repairs.find((other) => Number(other.get('apt')) === format.get('payload'));
      return new Caps([format.with({ 'rtx-payload': repair?.get('payload') })]);
    });
}

/** Reads a description as senders really write it: any line ends, any order, and lines that it does not know. */
export function readSdp(text: string): SessionDescription {
  if (text.length > MOST_CHARACTERS)
    throw new MediaError('unsupported', `the session description is longer than ${MOST_CHARACTERS} characters`);
  const [session, ...sections] = sectionsOf(text);
  if (sections.length === 0) throw new MediaError('corrupt', 'the session description lists no media');
  if (sections.length > MOST_MEDIA)
    throw new MediaError('unsupported', `the session description lists more than ${MOST_MEDIA} media`);
  const media = sections.map((section) => {
    const [kind, port = '', protocol = '', ...types] = (section.lines.get('m') ?? '').split(/\s+/);
    const type = kind.toLowerCase();
    return {
      type,
      port: parseInt(port) > 0 && parseInt(port) < 65536 ? parseInt(port) : 0,
      protocol: protocol.toUpperCase(),
      address: addressOf(section) ?? addressOf(session),
      formats: formatsOf(type, types, section, session),
      attributes: section.attributes,
    };
  });
  const name = session.lines.get('s')?.replace(/^-$/, '') || undefined;
  return { name, address: addressOf(session), attributes: session.attributes, media };
}

function attributeLines(attributes: SdpAttributes): string[] {
  return [...attributes].flatMap(([name, values]) => values.map((value) => `a=${name}${value && `:${value}`}`));
}

function connectionLines(address: string | undefined): string[] {
  return address === undefined ? [] : [`c=IN IP${address.includes(':') ? 6 : 4} ${address}`];
}

function formatLines(format: Structure): string[] {
  const text = (name: string): string | undefined => format.string(name) ?? format.number(name)?.toString();
  const names = [...format.fields.keys()];
  const [payload, rtx, rate] = ['payload', 'rtx-payload', 'clock-rate'].map(text);
  const map = [text('encoding-name'), rate, text('encoding-params') ?? text('channels')].filter(Boolean).join('/');
  const parameters = names
    .filter((name) => !OWN_FIELD.test(name) && text(name) !== undefined)
    .map((name) => `${name}=${text(name)?.replaceAll(';', '')}`);
  const after = (prefix: string): string[] => names.flatMap((name) => name.split(new RegExp(`^${prefix}`)).slice(1));
  return [
    `a=rtpmap:${payload} ${map}`,
    ...(parameters.length > 0 ? [`a=fmtp:${payload} ${parameters.join(';')}`] : []),
    ...after('rtcp-fb-').map((kind) => `a=rtcp-fb:${payload} ${kind.replace(/^(nack|ccm)-/, '$1 ')}`),
    ...after('a-').map((name) => `a=${name}:${text(`a-${name}`)}`),
    ...(rtx ? [`a=rtpmap:${rtx} rtx/${rate}`, `a=fmtp:${rtx} apt=${payload}`] : []),
  ];
}

/** Writes a description. No text in it can begin a line of its own. */
export function writeSdp({ name, address = '0.0.0.0', attributes, media }: SessionDescription): string {
  const sections = media.flatMap((each) => {
    const formats = each.formats.map(({ first }) => first);
    const types = formats.flatMap((format) => ['payload', 'rtx-payload'].flatMap((name) => format.number(name) ?? []));
    return [
      `m=${each.type} ${each.port} ${each.protocol} ${types.join(' ')}`.trimEnd(),
      ...connectionLines(each.address),
      ...formats.flatMap(formatLines),
      ...attributeLines(each.attributes),
    ];
  });
  const lines = ['v=0', 'o=- 0 0 IN IP4 127.0.0.1', `s=${name || '-'}`, ...connectionLines(address), 't=0 0'];
  const all = [...lines, ...attributeLines(attributes), ...sections];
  return all.map((line) => `${line.replace(/\p{Cc}/gu, ' ')}\r\n`).join('');
}
