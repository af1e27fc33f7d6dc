// Nothing under native/ imports the SDK's code: it runs on worker threads, where only koffi can be counted on.
import type { LibraryHandle } from 'koffi';

/** The address of something that libasound owns. */
export type Pointer = bigint;
/** A variable that a call reads or sets. */
export type Cell<T = number> = [T];

type Koffi = typeof import('koffi');
/** An opaque structure, in memory of ours. */
export type Space = Uint8Array;
/** Reads the least or the greatest value that a parameter can have. */
export type Bound = (space: Space, value: Cell, ...direction: null[]) => number;

const FILE = 'libasound.so.2';

/** An error that becomes a `MediaError` with this code. */
export function failure(code: string, message: string, cause?: unknown): Error {
  return Object.assign(new Error(message, { cause }), { code });
}

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the table is its own type
function bind(koffi: Koffi, library: LibraryHandle) {
  const func = <A extends unknown[], R = number>(prototype: string): ((...args: A) => R) => library.func(prototype);
  const bounds = (name: string, more = ''): Bound[] =>
    (['min', 'max'] as const).map((end) =>
      func<Parameters<Bound>>(`int snd_pcm_hw_params_get_${name}_${end}(void *, _Out_ uint32_t *${more})`),
    );
  const space = (type: string): (() => Space) => {
    const size = func(`size_t snd_${type}_sizeof()`)();
    return () => new Uint8Array(size);
  };
  // prettier-ignore
  return {
    koffi,
    // koffi never frees a type, so this one is made once.
    errorHandlerType: koffi.pointer(
      koffi.proto('void', ['const char *', 'int', 'const char *', 'int', 'const char *', 'void *'])),
    strerror: func<[number], string>('const char *snd_strerror(int)'),
    setErrorHandler: func<[Pointer | null], Pointer | null>('void *snd_lib_error_set_local(void *)'),
    format: func<[Space, number, string, Pointer]>('int vsnprintf(void *, size_t, const char *, void *)'),
    free: func<[Pointer], void>('void free(void *)'),

    open: func<[Cell<Pointer>, string, number, number]>('int snd_pcm_open(_Out_ void **, const char *, int, int)'),
    close: func<[Pointer]>('int snd_pcm_close(void *)'),
    type: func<[Pointer]>('int snd_pcm_type(void *)'),
    state: func<[Pointer]>('int snd_pcm_state(void *)'),
    prepare: func<[Pointer]>('int snd_pcm_prepare(void *)'),
    drop: func<[Pointer]>('int snd_pcm_drop(void *)'),
    availAndDelay: func<[Pointer, Cell, Cell]>('int snd_pcm_avail_delay(void *, _Out_ long *, _Out_ long *)'),
    write: func<[Pointer, Space, number]>('long snd_pcm_writei(void *, void *, unsigned long)'),
    read: func<[Pointer, Space, number]>('long snd_pcm_readi(void *, void *, unsigned long)'),

    dump: func<[Pointer, Pointer]>('int snd_pcm_dump(void *, void *)'),
    openText: func<[Cell<Pointer>]>('int snd_output_buffer_open(_Out_ void **)'),
    textOf: func<[Pointer, Cell<Pointer>]>('size_t snd_output_buffer_string(void *, _Out_ void **)'),
    closeText: func<[Pointer]>('int snd_output_close(void *)'),

    hardwareSpace: space('pcm_hw_params'),
    anyHardware: func<[Pointer, Space]>('int snd_pcm_hw_params_any(void *, void *)'),
    setAccess: func<[Pointer, Space, number]>('int snd_pcm_hw_params_set_access(void *, void *, int)'),
    setFormat: func<[Pointer, Space, number]>('int snd_pcm_hw_params_set_format(void *, void *, int)'),
    setChannels: func<[Pointer, Space, number]>('int snd_pcm_hw_params_set_channels(void *, void *, uint32_t)'),
    setRate: func<[Pointer, Space, number, 0]>('int snd_pcm_hw_params_set_rate(void *, void *, uint32_t, int)'),
    channelBounds: bounds('channels'),
    rateBounds: bounds('rate', ', void *'),
    setPeriodNear: func<[Pointer, Space, Cell, null]>(
      'int snd_pcm_hw_params_set_period_time_near(void *, void *, _Inout_ uint32_t *, void *)'),
    setBufferNear: func<[Pointer, Space, Cell, null]>(
      'int snd_pcm_hw_params_set_buffer_time_near(void *, void *, _Inout_ uint32_t *, void *)'),
    applyHardware: func<[Pointer, Space]>('int snd_pcm_hw_params(void *, void *)'),
    freeHardware: func<[Pointer]>('int snd_pcm_hw_free(void *)'),
    sizes: func<[Pointer, Cell, Cell]>('int snd_pcm_get_params(void *, _Out_ unsigned long *, _Out_ unsigned long *)'),

    softwareSpace: space('pcm_sw_params'),
    currentSoftware: func<[Pointer, Space]>('int snd_pcm_sw_params_current(void *, void *)'),
    boundary: func<[Space, Cell<number | bigint>]>('int snd_pcm_sw_params_get_boundary(void *, _Out_ unsigned long *)'),
    setSilenceSize: func<[Pointer, Space, number | bigint]>(
      'int snd_pcm_sw_params_set_silence_size(void *, void *, unsigned long)'),
    applySoftware: func<[Pointer, Space]>('int snd_pcm_sw_params(void *, void *)'),

    queryMaps: func<[Pointer], Pointer | null>('void *snd_pcm_query_chmaps(void *)'),
    freeMaps: func<[Pointer], void>('void snd_pcm_free_chmaps(void *)'),
    getMap: func<[Pointer], Pointer | null>('void *snd_pcm_get_chmap(void *)'),
    setMap: func<[Pointer, Uint32Array]>('int snd_pcm_set_chmap(void *, void *)'),

    openControl: func<[Cell<Pointer>, string, number]>('int snd_ctl_open(_Out_ void **, const char *, int)'),
    closeControl: func<[Pointer]>('int snd_ctl_close(void *)'),
    cardSpace: space('ctl_card_info'),
    cardInfo: func<[Pointer, Space]>('int snd_ctl_card_info(void *, void *)'),
    cardId: func<[Space], string>('const char *snd_ctl_card_info_get_id(void *)'),
    cardName: func<[Space], string>('const char *snd_ctl_card_info_get_name(void *)'),
    nextDevice: func<[Pointer, Cell]>('int snd_ctl_pcm_next_device(void *, _Inout_ int *)'),
    deviceSpace: space('pcm_info'),
    setDevice: func<[Space, number], void>('void snd_pcm_info_set_device(void *, uint32_t)'),
    setStream: func<[Space, number], void>('void snd_pcm_info_set_stream(void *, int)'),
    deviceInfo: func<[Pointer, Space]>('int snd_ctl_pcm_info(void *, void *)'),
    deviceName: func<[Space], string>('const char *snd_pcm_info_get_name(void *)'),
  };
}

/** The functions of libasound that the plugin uses. */
export type Alsa = ReturnType<typeof bind>;

let loaded: Alsa | undefined;

/** Loads koffi and libasound on first use. */
export async function loadAlsa(): Promise<Alsa> {
  if (process.platform !== 'linux') throw failure('library', 'ALSA is only on Linux; use autoaudiosink here');
  const koffi = await import('koffi').catch((cause: unknown) => {
    const text = 'cannot load koffi, through which ALSA is called; reinstall with optional dependencies';
    throw failure('library', text, cause);
  });
  try {
    return (loaded ??= bind(koffi, koffi.load(FILE)));
  } catch (cause) {
    const fix = 'install it, with `apt install libasound2` on Debian or Ubuntu, or as alsa-lib elsewhere';
    throw failure('library', `cannot load ALSA's library (${FILE}); ${fix}`, cause);
  }
}

/** Until the result is called, what libasound would print for calls on this thread goes to `listener` instead. */
export function divertErrors(alsa: Alsa, listener: (text: string) => void): () => void {
  const { koffi } = alsa;
  const handler = koffi.register((...[, , , , format, values]: [string, number, string, number, string, Pointer]) => {
    const text = Buffer.alloc(256);
    alsa.format(text, text.length, format, values);
    listener(text.toString('utf8', 0, text.indexOf(0)).trim());
  }, alsa.errorHandlerType);
  const before = alsa.setErrorHandler(handler);
  return () => {
    alsa.setErrorHandler(before);
    koffi.unregister(handler);
  };
}
