import {
  AudioDeviceSink,
  AudioDeviceSource,
  Caps,
  element,
  MediaError,
  property,
  rawAudioCaps,
} from '@padlink/plugin-sdk';
import type { AudioDriver, AudioFormat, PropertyOptions } from '@padlink/plugin-sdk';
import { FORMATS, PA } from './pulse/abi.js';
import { LEVEL } from './pulse/options.js';
import type { PulseOptions, SharedState } from './pulse/options.js';

const LONGEST_NAME = 256;

const CAPS = rawAudioCaps(Object.keys(FORMATS) as AudioFormat[]).intersect(
  `audio/x-raw, rate=[ 1, ${PA.RATE_MAX} ], channels=[ 1, ${PA.CHANNELS_MAX} ]`,
);

const text = (description: string): PropertyOptions => ({ type: 'string', readAtStart: true, description });

const SERVER = text('The server, such as unix:/run/pulse/native, if not the usual one');
const DEVICE = text("The device's name, as `pactl list short` shows it, if not the server's default");
const CLIENT_NAME = text('What mixers call the application');
const STREAM_PROPERTIES = text('What the server is told of the stream, as in "props,media.role=music"');
const VOLUME = { min: 0, max: 10, description: "The stream's volume on the server, as a linear factor" };
const MUTE = { description: 'Whether the server silences the stream' };
const CURRENT_DEVICE = { type: 'string', readOnly: true, description: 'The device that the stream is on' } as const;

function parseProperties(given: string | undefined): Record<string, string> {
  if (!given) return {};
  const wrong = (cause?: unknown): MediaError =>
    new MediaError('property', `stream-properties must be such as "props,media.role=music", not "${given}"`, { cause });
  let structures;
  try {
    ({ structures } = Caps.parse(given));
  } catch (cause) {
    throw wrong(cause);
  }
  if (structures.length !== 1) throw wrong();
  return Object.fromEntries(
    [...structures[0].fields].map(([name, value]) => {
      if (typeof value === 'object') throw wrong();
      return [name, String(value)];
    }),
  );
}

/** Carries an element's properties to its driver. */
class Link {
  readonly #shared: SharedState = {
    levels: new Float64Array(new SharedArrayBuffer(2 * Float64Array.BYTES_PER_ELEMENT)).fill(NaN),
    currentDevice: new Uint8Array(new SharedArrayBuffer(LONGEST_NAME)),
  };

  constructor(
    private readonly owner: PulseSink | PulseSrc,
    private readonly capture: boolean,
  ) {}

  get driver(): AudioDriver {
    const { capture } = this;
    const { server, device, clientName, streamProperties } = this.owner;
    const options: PulseOptions = {
      ...this.#shared,
      capture,
      server: server || null,
      device: device || null,
      clientName: clientName || 'padlink',
      properties: { 'media.name': capture ? 'Recording' : 'Playback', ...parseProperties(streamProperties) },
    };
    return { module: new URL('./pulse/driver.js', import.meta.url), options };
  }

  get currentDevice(): string | undefined {
    return Buffer.from(this.#shared.currentDevice).toString().split('\0')[0] || undefined;
  }

  changed(field: string): void {
    if (field === 'volume' || field === 'mute') this.#shared.levels[LEVEL[field]] = Number(this.owner[field]);
    if (field === 'streamProperties') parseProperties(this.owner.streamProperties);
  }
}

/** Plays sound through a PulseAudio server. It has no rank, since ALSA's default device leads there too. */
@element({ name: 'pulsesink', klass: 'Sink/Audio/Device', description: 'Plays sound through PulseAudio', caps: CAPS })
export class PulseSink extends AudioDeviceSink {
  @property(SERVER) server: string | undefined;
  @property(DEVICE) device: string | undefined;
  @property(CLIENT_NAME) clientName = 'padlink';
  @property(STREAM_PROPERTIES) streamProperties: string | undefined;
  @property(VOLUME) volume = 1;
  @property(MUTE) mute = false;

  readonly #link: Link = new Link(this, false);

  @property(CURRENT_DEVICE)
  get currentDevice(): string | undefined {
    return this.#link.currentDevice;
  }

  protected get driver(): AudioDriver {
    return this.#link.driver;
  }

  protected override propertyChanged(field: string): void {
    this.#link.changed(field);
  }
}

/** Captures sound through a PulseAudio server. */
@element({
  name: 'pulsesrc',
  klass: 'Source/Audio/Device',
  description: 'Captures sound through PulseAudio',
  caps: CAPS,
})
export class PulseSrc extends AudioDeviceSource {
  @property(SERVER) server: string | undefined;
  @property(DEVICE) device: string | undefined;
  @property(CLIENT_NAME) clientName = 'padlink';
  @property(STREAM_PROPERTIES) streamProperties: string | undefined;
  @property(VOLUME) volume = 1;
  @property(MUTE) mute = false;

  readonly #link: Link = new Link(this, true);

  @property(CURRENT_DEVICE)
  get currentDevice(): string | undefined {
    return this.#link.currentDevice;
  }

  protected get driver(): AudioDriver {
    return this.#link.driver;
  }

  protected override propertyChanged(field: string): void {
    this.#link.changed(field);
  }
}
