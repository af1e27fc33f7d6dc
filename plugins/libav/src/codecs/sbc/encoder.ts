import type { Caps } from '@padlink/plugin-sdk';
import { audioRow, fixedQuality } from '../../encode/row.js';

const bitpoolOf = (allowed: Caps): number => allowed.fixate({ bitpool: 64 }).first.number('bitpool') ?? 64;

/** SBC in the form that Bluetooth recommends, with the largest bitpool that what follows takes. */
export const sbc = audioRow({
  name: 'sbcenc',
  encoder: 'sbc',
  rank: 'NONE',
  src: 'audio/x-sbc, parsed=true, channel-mode={mono,joint}, blocks=16, subbands=8, allocation-method=loudness, bitpool=[2,64]',
  properties: {},
  // FFmpeg goes by the bit rate for the mode and the subbands, and by the delay for the blocks.
  options: (_, { allowed }) => ({ b: 128_000, sbc_delay: 0.013, ...fixedQuality(bitpoolOf(allowed)) }),
  fields: ({ info, allowed }) => ({
    'channel-mode': info.channels > 1 ? 'joint' : 'mono',
    bitpool: bitpoolOf(allowed),
  }),
});
