// Sound with a tone of its own on each speaker, and the way to hear where each has gone.

const RATE = 48000;
/** In the order of the bits of a WAV file's mask, by FFmpeg's names. */
const SPEAKERS = 'FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR'.split(' ');
const FRAMES = 14400;
const LEVEL = 0.2;

/** The bass is low enough for a codec's filter. A channel without a position has its number for a name. */
const toneOf = (name) => (name === 'LFE' ? 60 : 400 + 100 * (SPEAKERS.includes(name) ? SPEAKERS.indexOf(name) : name));

function uint(size, value) {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntLE(value, 0, size);
  return bytes;
}

/** Every tone repeats after so many samples. */
const PERIOD = RATE / 20;
const SINES = Float64Array.from({ length: PERIOD }, (_, i) => Math.sin((2 * Math.PI * i) / PERIOD));

/** Interleaved 16-bit samples of each name's tone. */
function tones(names) {
  const steps = names.map((name) => toneOf(name) / 20);
  const sample = (i) => SINES[(steps[i % names.length] * Math.floor(i / names.length)) % PERIOD];
  return Buffer.from(Int16Array.from({ length: FRAMES * names.length }, (_, i) => 32767 * LEVEL * sample(i)).buffer);
}

/** A WAV file of the tones of these speakers. */
export function wavOf(names) {
  const chunk = (id, ...parts) => Buffer.concat([Buffer.from(id), uint(4, Buffer.concat(parts).length), ...parts]);
  const mask = SPEAKERS.reduce((bits, name, bit) => bits + names.includes(name) * 2 ** bit, 0);
  const frame = 2 * names.length;
  const format = [uint(2, 0xfffe), uint(2, names.length), uint(4, RATE), uint(4, RATE * frame), uint(2, frame)];
  const guid = Buffer.from('0100000000001000800000aa00389b71', 'hex');
  const fmt = chunk('fmt ', ...format, uint(2, 16), uint(2, 22), uint(2, 16), uint(4, mask), guid);
  return chunk('RIFF', Buffer.from('WAVE'), fmt, chunk('data', tones(names)));
}

/**
 * For each channel of a 16-bit WAV file that is not silent, its speaker or number and the tones that it has of those
 * named, as in `FL=FL+FC`.
 */
export function heardIn(wav, names) {
  const fmt = wav.subarray(wav.indexOf('fmt ') + 8);
  const channels = fmt.readUInt16LE(2);
  const mask = fmt.readUInt16LE(0) === 0xfffe ? fmt.readUInt32LE(20) : [0, 4, 3][channels];
  const speakers = SPEAKERS.filter((_, bit) => (mask >> bit) & 1);
  const data = wav.subarray(wav.indexOf('data') + 8);
  const levelOf = (channel, name) => {
    const step = toneOf(name) / 20;
    let [real, imaginary] = [0, 0];
    for (let i = FRAMES / 3; i < (2 * FRAMES) / 3; i++) {
      const sample = data.readInt16LE(2 * (i * channels + channel)) / 32768;
      real += sample * SINES[(step * i + PERIOD / 4) % PERIOD];
      imaginary += sample * SINES[(step * i) % PERIOD];
    }
    return Math.hypot(real, imaginary) / (FRAMES / 6);
  };
  return Array.from({ length: channels }, (_, channel) => names.filter((name) => levelOf(channel, name) > LEVEL / 12))
    .flatMap((heard, channel) => (heard.length > 0 ? `${speakers[channel] ?? channel}=${heard.join('+')}` : []))
    .join(' ');
}
