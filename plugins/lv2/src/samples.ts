// A catalogue must be the same on every machine, so it lists the effects that come with the two standards.
import type { Control, Description, Port } from './effect.js';

const IN: Port = { kind: 'audio', isInput: true };
const OUT: Port = { kind: 'audio', isInput: false };

function knob(name: string, description: string, initial: number, min: number, max?: number): Port {
  const control: Control = { name, description, type: 'number', initial, min, max };
  return { kind: 'control', isInput: true, control };
}

const GAIN = knob('gain', 'Gain', 1, 0);
const CUTOFF = knob('cutoff-frequency', 'Cutoff Frequency (Hz)', 440, 0, 22050);
const DELAY = [knob('delay', 'Delay (Seconds)', 1, 0, 5), knob('dry-wet-balance', 'Dry/Wet Balance', 0.5, 0, 1)];
const AMPLITUDE = knob('amplitude', 'Amplitude', 1, 0);
const FREQUENCY = knob('frequency', 'Frequency (Hz)', 440, 0, 22050);

const LADSPA: [name: string, title: string, ...ports: Port[]][] = [
  ['ladspa-amp-so-amp-mono', 'Mono Amplifier', GAIN, IN, OUT],
  ['ladspa-amp-so-amp-stereo', 'Stereo Amplifier', GAIN, IN, OUT, IN, OUT],
  ['ladspa-delay-so-delay-5s', 'Simple Delay Line', ...DELAY, IN, OUT],
  ['ladspa-filter-so-hpf', 'Simple High Pass Filter', CUTOFF, IN, OUT],
  ['ladspa-filter-so-lpf', 'Simple Low Pass Filter', CUTOFF, IN, OUT],
  ['ladspasrc-noise-so-noise-white', 'White Noise Source', AMPLITUDE, OUT],
  ['ladspasrc-sine-so-sine-fcac', 'Sine Oscillator (Freq:control, Amp:control)', FREQUENCY, AMPLITUDE, OUT],
];

/** What catalogues, types and documents say that the package has. */
export const SAMPLES: readonly Description[] = [
  ...LADSPA.map(([name, title, ...ports]) => ({ name, title, keywords: ['LADSPA'], ports })),
  {
    name: 'lv2plug-in-plugins-eg-amp',
    title: 'Simple Amplifier',
    keywords: ['LV2', 'Amplifier'],
    ports: [knob('gain', 'Gain', 0, -90, 24), IN, OUT],
  },
];
