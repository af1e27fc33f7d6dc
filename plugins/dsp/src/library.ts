// The library has only a C++ interface. Its methods are called by their mangled names, with the object first.
import { MediaError } from '@padlink/plugin-sdk';
import type { LibraryHandle } from 'koffi';

/** The address of something that the library owns. */
export type Pointer = bigint;
type Koffi = typeof import('koffi');

const FILE = 'libwebrtc_audio_processing.so.1';

/** The classes of the processor's stages, and its methods that give them. */
const STAGES = {
  echo: ['EchoCancellationImpl', 'echo_cancellation'],
  gain: ['GainControlImpl', 'gain_control'],
  highPass: ['HighPassFilterImpl', 'high_pass_filter'],
  noise: ['NoiseSuppressionImpl', 'noise_suppression'],
  voice: ['VoiceDetectionImpl', 'voice_detection'],
} as const;

const mangled = (...names: string[]): string => names.map((name) => name.length + name).join('');

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the table is its own type
function bind(koffi: Koffi, library: LibraryHandle) {
  /** `types` is the mangled list of parameters, and `parameters` is the same in C. */
  const method = <A extends unknown[], R = number>(
    path: string,
    types: string,
    result: string,
    ...parameters: string[]
  ): ((self: Pointer, ...values: A) => R) => library.func(`${path}E${types}`, result, ['void *', ...parameters]);
  const ofProcessor = (name: string): string => `_ZN${mangled('webrtc', 'AudioProcessingImpl', name)}`;
  const setter = (
    stage: keyof typeof STAGES,
    name: string,
    type: string,
  ): ((self: Pointer, value: number) => number) => {
    const [owner, getter] = STAGES[stage];
    const get = method<[], Pointer>(`_ZNK${mangled('webrtc', 'AudioProcessingImpl', getter)}`, 'v', 'void *');
    const types = type.length === 1 ? type : `NS_${mangled(owner.replace('Impl', ''), type)}E`;
    const set = method<[number]>(`_ZN${mangled('webrtc', owner, name)}`, types, 'int', 'int');
    return (self, value) => set(get(self), value);
  };
  const process = (name: string): ((self: Pointer, ...values: ArrayBufferView[]) => number) =>
    method(ofProcessor(name), 'PKPKfRKNS_12StreamConfigES7_PKPf', 'int', 'void *', 'void *', 'void *', 'void *');
  const voiceDetection = method<[], Pointer>('_ZNK6webrtc19AudioProcessingImpl15voice_detection', 'v', 'void *');
  const hasVoice = method<[], boolean>('_ZNK6webrtc18VoiceDetectionImpl16stream_has_voice', 'v', 'bool');
  return {
    addressOf: (memory: ArrayBufferView): Pointer => koffi.address(memory),
    /** The key of an option in a `webrtc::Config`. */
    keyOf: (option: string): Pointer =>
      koffi.address(library.symbol(`_ZZN6webrtc6Config10identifierINS_${mangled(option)}EEEPvvE14id_placeholder`)),
    create: library.func('void *_ZN6webrtc15AudioProcessing6CreateERKNS_6ConfigE(void *)') as (
      config: ArrayBufferView,
    ) => Pointer,
    destroy: method<[], void>('_ZN6webrtc19AudioProcessingImplD0', 'v', 'void'),
    setDelay: method<[number]>(ofProcessor('set_stream_delay_ms'), 'i', 'int', 'int'),
    processCaptured: process('ProcessStream'),
    processPlayed: process('ProcessReverseStream'),
    hasVoice: (self: Pointer): boolean => hasVoice(voiceDetection(self)),
    /** By the names of the element's properties. */
    setters: {
      highPassFilter: setter('highPass', 'Enable', 'b'),
      echoSuppressionLevel: setter('echo', 'set_suppression_level', 'SuppressionLevel'),
      echoCancel: setter('echo', 'Enable', 'b'),
      noiseSuppressionLevel: setter('noise', 'set_level', 'Level'),
      noiseSuppression: setter('noise', 'Enable', 'b'),
      gainControlMode: setter('gain', 'set_mode', 'Mode'),
      targetLevelDbfs: setter('gain', 'set_target_level_dbfs', 'i'),
      compressionGainDb: setter('gain', 'set_compression_gain_db', 'i'),
      limiter: setter('gain', 'enable_limiter', 'b'),
      gainControl: setter('gain', 'Enable', 'b'),
      voiceDetectionLikelihood: setter('voice', 'set_likelihood', 'Likelihood'),
      voiceDetection: setter('voice', 'Enable', 'b'),
    },
  };
}

/** The functions of WebRTC's audio processing that the plugin uses. */
export type Library = ReturnType<typeof bind>;

let loaded: Library | undefined;

/** Loads koffi and the library on first use. */
export async function loadLibrary(): Promise<Library> {
  if (process.platform !== 'linux' || !process.arch.endsWith('64'))
    throw new MediaError('library', "WebRTC's audio processing can be called only on 64-bit Linux");
  const koffi = await import('koffi').catch((cause: unknown) => {
    const text = "cannot load koffi, through which WebRTC's library is called; reinstall with optional dependencies";
    throw new MediaError('library', text, { cause });
  });
  try {
    return (loaded ??= bind(koffi, koffi.load(FILE)));
  } catch (cause) {
    const fix = 'install version 0.3, with `apt install libwebrtc-audio-processing1` on Debian or Ubuntu';
    throw new MediaError('library', `cannot load WebRTC's audio processing (${FILE}); ${fix}`, { cause });
  }
}
