/* eslint-disable no-control-regex -- signatures are bytes */
import type { ByteReader } from '@padlink/plugin-sdk';

/** How far into other data a container is looked for, once its format is known. */
export const CONTAINER_SEARCH = 192 << 10;
/** The bytes that `mayFollowJunk` needs. */
export const OPENING_SIZE = 8;

interface Signature {
  /** What any file of the format may begin with. */
  readonly opening: RegExp;
  /** So much of the usual beginning that it can be believed after junk. */
  readonly certain: RegExp;
}

const signature = (opening: RegExp, certain: RegExp): Signature => ({ opening, certain });

/** By FFmpeg's name for the format. They match bytes as Latin-1 text. */
const SIGNATURES = new Map(
  Object.entries({
    ogg: signature(/^OggS/, /OggS\0\x02\0{8}/),
    flac: signature(/^fLaC/, /fLaC[\0\x80]\0\0\x22/),
    matroska: signature(/^\x1a\x45\xdf\xa3/, /\x1a\x45\xdf\xa3.{1,56}\x42\x82.{1,8}(?:matroska|webm)/s),
    mov: signature(
      /^.{4}(?:[fs]typ|moo[vf]|mdat|free|skip|wide|pnot|uuid|sidx|jP {2})/s,
      /\0\0\0[\x10-\xfc]ftyp[ -~]{4}.{4}(?:[ -~]{4}|\0{4}){0,16}.{4}(?:moov|mdat|free|wide|skip|uuid|meta)/s,
    ),
    avi: signature(/^RIFF/, /RIFF.{4}AVI LIST/s),
    wav: signature(/^(?:RIF[FX]|RF64|BW64)/, /(?:RIF[FX]|RF64|BW64).{4}WAVE[ -~]{4}(?:.{3}\0|\0)/s),
    w64: signature(/^riff/, /riff\x2e\x91\xcf\x11\xa5\xd6\x28\xdb\x04\xc1\0\0.{8}wave/s),
    aiff: signature(/^FORM/, /FORM.{4}AIF[FC][ -~]{4}\0/s),
    au: signature(/^\.snd/, /\.snd\0\0..{5}\0\0\0[\x01-\x1b]\0.{3}\0\0\0/s),
    caf: signature(/^caff/, /caff\0\x01\0\0desc/),
    flv: signature(/^FLV/, /FLV\x01[\0-\x0f]\0\0\0\x09\0{4}/),
    asf: signature(/^\x30\x26\xb2\x75/, /\x30\x26\xb2\x75\x8e\x66\xcf\x11\xa6\xd9\0\xaa\0\x62\xce\x6c.{3}\0{5}/s),
    rm: signature(/^\.(?:RMF|ra\xfd)/, /\.RMF\0\0\0[\x10\x12].{8,10}PROP/s),
    nut: signature(/^nut\//, /nut\/multimedia container\0NM/),
    mpeg: signature(/^\0\0\x01/, /\0\0\x01\xba(?:[\x21-\x2f].{7}|[\x44-\x7f].{9}\xff{0,7})\0\0\x01[\xbb-\xef]/s),
    ivf: signature(/^DKIF/, /DKIF\0\0\x20\0/),
    yuv4mpegpipe: signature(/^YUV4/, /YUV4MPEG2 W\d+ H\d+ [ -~]{1,72}\nFRAME/),
    wv: signature(/^wvpk/, /wvpk.{2}[\0-\x0f]\0[\x02-\x10]\x04.{6}\0{4}/s),
  }),
);

/** Whether a file of `format` that has these first bytes may begin further on. */
export function mayFollowJunk(first: Buffer, format: string): boolean {
  return SIGNATURES.get(format)?.opening.test(first.toString('latin1')) === false;
}

/** The first container in `bytes` and where it begins. With `only`, no other format is looked for. */
export function findContainer(bytes: Buffer, only?: string): { format: string; at: number } | undefined {
  const text = bytes.toString('latin1');
  return [...SIGNATURES]
    .map(([format, { certain }]) => ({ format, at: (only ?? format) === format ? text.search(certain) : -1 }))
    .filter(({ at }) => at >= 0)
    .sort((a, b) => a.at - b.at)
    .at(0);
}

/** What comes first is not looked past if it is larger. */
export const LONGEST_START = 16 * 1024 * 1024;
/** Where the file begins behind any tags and junk, unless that is too far on to see. */
export async function startOf(input: Pick<ByteReader, 'peek'>, format: string): Promise<number | undefined> {
  if (!mayFollowJunk(await input.peek(OPENING_SIZE), format)) return 0;
  return findContainer(await input.peek(CONTAINER_SEARCH), format)?.at;
}
