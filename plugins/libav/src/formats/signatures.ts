/** Signatures that are long enough to be believed after junk, by the library's name for their format. */
export const LONG_SIGNATURES = new Map(
  Object.entries({ ogg: 'OggS\0\x02\0\0\0\0\0\0\0\0', flac: 'fLaC\0\0\0\x22', matroska: '\x1a\x45\xdf\xa3' }),
);

/** Where a file of `format` begins in `bytes`, or -1. */
export function findSignature(bytes: Buffer, format: string): number {
  const signature = LONG_SIGNATURES.get(format);
  const at = signature === undefined ? -1 : bytes.indexOf(signature, 0, 'latin1');
  return format !== 'matroska' || /matroska|webm/.test(bytes.toString('latin1', at, at + 64)) ? at : -1;
}
