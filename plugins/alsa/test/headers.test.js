import { spawnSync } from 'node:child_process';
import t from 'tap';
import { ERRNO, FORMATS, OFFSETS, POSITIONS, SND } from '../dist/native/abi.js';
import { canRun } from './support.js';

function compile(claims) {
  const lines = claims.map((claim) => `_Static_assert(${claim}, "${claim}");`);
  const input = ['#include <stddef.h>', '#include <alsa/asoundlib.h>', ...lines].join('\n');
  return spawnSync('cc', ['-fsyntax-only', '-x', 'c', '-'], { input, encoding: 'utf8' });
}

if (canRun(t, compile([]).status === 0, 'a C compiler with libasound2-dev')) {
  t.test("every constant and layout is that of ALSA's headers", async (t) => {
    const claims = [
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
    ];
    t.match(compile(claims), { status: 0, stderr: /^$/ });
    t.match(compile(['SND_PCM_NONBLOCK == 0']), { status: 1, stderr: /SND_PCM_NONBLOCK == 0/ }, 'a wrong one fails');
  });
}
