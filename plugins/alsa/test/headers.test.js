import t from 'tap';
import { testAgainstHeaders } from '../../../test/support/native.js';
import { ERRNO, FORMATS, OFFSETS, POSITIONS, SND } from '../.build/native/abi.js';

testAgainstHeaders(t, ['alsa/asoundlib.h'], 'libasound2-dev', [
  ...Object.entries(SND).map(([name, value]) => `SND_${name} == ${value}`),
  ...Object.entries(ERRNO).map(([name, value]) => `${name} == ${value}`),
  ...Object.values(FORMATS).map(([name, value]) => `SND_PCM_FORMAT_${name} == ${value}`),
  ...Object.entries(POSITIONS).map(([name, [value]]) => `SND_CHMAP_${name} == ${value}`),
  ...Object.entries(OFFSETS).flatMap(([type, fields]) =>
    Object.entries(fields).map(([field, offset]) => `offsetof(${type}, ${field}) == ${offset}`),
  ),
  ...['channels', 'pos[0]'].map((field) => `sizeof(((snd_pcm_chmap_t *)0)->${field}) == 4`),
  ...['sframes', 'uframes'].map((type) => `sizeof(snd_pcm_${type}_t) == sizeof(long)`),
  ...['format', 'access', 'stream', 'state', 'type'].map((type) => `sizeof(snd_pcm_${type}_t) == sizeof(int)`),
]);
