import koffi from 'koffi';
import t from 'tap';
import { testAgainstHeaders } from '../../../test/support/native.js';
import { ERRNO, FORMATS, OFFSETS, POSITIONS, SND } from '../.build/native/abi.js';
import * as pulse from '../.build/pulse/abi.js';
import { STRUCTS } from '../.build/pulse/library.js';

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

testAgainstHeaders(t, ['pulse/pulseaudio.h'], 'libpulse-dev', [
  ...Object.entries(pulse.PA).map(([name, value]) => `PA_${name} == ${value}`),
  ...Object.values(pulse.FORMATS).map(([name, value]) => `PA_SAMPLE_${name} == ${value}`),
  ...Object.entries(pulse.POSITIONS).map(([name, [value]]) => `PA_CHANNEL_POSITION_${name} == ${value}`),
  ...Object.entries(STRUCTS).flatMap(([name, type]) =>
    Object.keys(koffi.introspect(type).members).map(
      (field) => `offsetof(${name}, ${field}) == ${koffi.offsetof(type, field)}`,
    ),
  ),
  'offsetof(pa_channel_map, map) == offsetof(pa_cvolume, values) && sizeof(pa_channel_map) == sizeof(pa_cvolume)',
]);
