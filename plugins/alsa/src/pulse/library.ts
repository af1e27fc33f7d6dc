// Nothing under pulse/ imports the SDK's code: it runs on worker threads, where only koffi can be counted on.
import koffi from 'koffi';
import { failure } from '../native/library.js';
import type { Cell, Pointer } from '../native/library.js';
import { PA } from './abi.js';

const FILE = 'libpulse.so.0';

/** A `pa_channel_map`, or a `pa_cvolume`: a count, and a number for each channel. */
interface PerChannel {
  readonly channels: number;
  readonly values: readonly number[];
}

interface SampleSpec {
  readonly format: number;
  readonly rate: number;
  readonly channels: number;
}

/** A `pa_buffer_attr`, in bytes. */
export type BufferSizes = Readonly<Record<'maxlength' | 'tlength' | 'prebuf' | 'minreq' | 'fragsize', number>>;

/** Of a `pa_timing_info`: the microseconds that the devices hold, and the ends of the server's queue in bytes. */
export type Timing = Readonly<Record<'sink_usec' | 'source_usec' | 'write_index' | 'read_index', number>>;

// prettier-ignore
export const STRUCTS = {
  pa_sample_spec: koffi.struct({ format: 'int', rate: 'uint32_t', channels: 'uint8_t' }),
  pa_cvolume: koffi.struct({ channels: 'uint8_t', values: koffi.array('uint32_t', PA.CHANNELS_MAX) }),
  pa_buffer_attr: koffi.struct({
    maxlength: 'uint32_t', tlength: 'uint32_t', prebuf: 'uint32_t', minreq: 'uint32_t', fragsize: 'uint32_t' }),
  pa_timing_info: koffi.struct({
    timestamp: koffi.array('long', 2), synchronized_clocks: 'int', sink_usec: 'uint64_t', source_usec: 'uint64_t',
    transport_usec: 'uint64_t', playing: 'int', write_index_corrupt: 'int', write_index: 'int64_t',
    read_index_corrupt: 'int', read_index: 'int64_t' }),
};

/** A request that is under way, or `null` if it was refused. */
export type Operation = Pointer | null;

type Setter<T> = (context: Pointer, stream: number, value: T, callback: null, data: null) => Operation;

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the table is its own type
function bind() {
  const library = koffi.load(FILE);
  const func = <A extends unknown[], R = number>(prototype: string): ((...args: A) => R) => library.func(prototype);
  const [spec, perChannel, sizes] = [STRUCTS.pa_sample_spec, STRUCTS.pa_cvolume, STRUCTS.pa_buffer_attr].map((type) =>
    koffi.pointer(type),
  );
  const address = 'void *';
  const typed = <A extends unknown[], R = number>(
    name: string,
    result: string,
    ...types: (string | typeof spec)[]
  ): ((...args: A) => R) => library.func(name, result, types);
  const volume = (name: string): Setter<PerChannel> =>
    typed(name, address, address, 'uint32_t', perChannel, address, address);
  const mute = (name: string): Setter<number> => func(`void *${name}(void *, uint32_t, int, void *, void *)`);
  const sizesAt = func<[Pointer], Pointer>('void *pa_stream_get_buffer_attr(void *)');
  const timingAt = func<[Pointer], Pointer | null>('void *pa_stream_get_timing_info(void *)');
  // prettier-ignore
  return {
    strerror: func<[number], string>('const char *pa_strerror(int)'),
    volumeOf: func<[number]>('uint32_t pa_sw_volume_from_linear(double)'),

    newLoop: func<[], Pointer>('void *pa_mainloop_new()'),
    freeLoop: func<[Pointer], void>('void pa_mainloop_free(void *)'),
    apiOf: func<[Pointer], Pointer>('void *pa_mainloop_get_api(void *)'),
    prepare: func<[Pointer, number]>('int pa_mainloop_prepare(void *, int)'),
    poll: func<[Pointer]>('int pa_mainloop_poll(void *)'),
    dispatch: func<[Pointer]>('int pa_mainloop_dispatch(void *)'),
    operationState: func<[Pointer]>('int pa_operation_get_state(void *)'),
    freeOperation: func<[Pointer], void>('void pa_operation_unref(void *)'),

    newContext: func<[Pointer, string], Pointer | null>('void *pa_context_new(void *, const char *)'),
    connect: func<[Pointer, string | null, number, null]>('int pa_context_connect(void *, const char *, int, void *)'),
    contextState: func<[Pointer]>('int pa_context_get_state(void *)'),
    errno: func<[Pointer]>('int pa_context_errno(void *)'),
    disconnect: func<[Pointer], void>('void pa_context_disconnect(void *)'),
    freeContext: func<[Pointer], void>('void pa_context_unref(void *)'),
    playback: { setVolume: volume('pa_context_set_sink_input_volume'), setMute: mute('pa_context_set_sink_input_mute') },
    capture: {
      setVolume: volume('pa_context_set_source_output_volume'), setMute: mute('pa_context_set_source_output_mute') },

    newProperties: func<[], Pointer>('void *pa_proplist_new()'),
    setProperty: func<[Pointer, string, string]>('int pa_proplist_sets(void *, const char *, const char *)'),
    freeProperties: func<[Pointer], void>('void pa_proplist_free(void *)'),

    newStream: typed<[Pointer, null, SampleSpec, PerChannel, Pointer], Pointer | null>(
      'pa_stream_new_with_proplist', address, address, 'const char *', spec, perChannel, address),
    connectPlayback: typed<[Pointer, string | null, BufferSizes, number, null, null]>(
      'pa_stream_connect_playback', 'int', address, 'const char *', sizes, 'int', address, address),
    connectRecord: typed<[Pointer, string | null, BufferSizes, number]>(
      'pa_stream_connect_record', 'int', address, 'const char *', sizes, 'int'),
    streamState: func<[Pointer]>('int pa_stream_get_state(void *)'),
    indexOf: func<[Pointer]>('uint32_t pa_stream_get_index(void *)'),
    deviceOf: func<[Pointer], string | null>('const char *pa_stream_get_device_name(void *)'),
    sizesOf: (stream: Pointer) => koffi.decode(sizesAt(stream), STRUCTS.pa_buffer_attr) as BufferSizes,
    updateTiming: func<[Pointer, null, null], Operation>('void *pa_stream_update_timing_info(void *, void *, void *)'),
    timingOf(stream: Pointer): Timing | undefined {
      const timing = timingAt(stream);
      return timing ? (koffi.decode(timing, STRUCTS.pa_timing_info) as Timing) : undefined;
    },
    cork: func<[Pointer, number, null, null], Operation>('void *pa_stream_cork(void *, int, void *, void *)'),
    flush: func<[Pointer, null, null], Operation>('void *pa_stream_flush(void *, void *, void *)'),
    write: func<[Pointer, Uint8Array, number, null, 0, number]>(
      'int pa_stream_write(void *, void *, size_t, void *, int64_t, int)'),
    readable: func<[Pointer]>('size_t pa_stream_readable_size(void *)'),
    peek: func<[Pointer, Cell<Pointer | null>, Cell]>('int pa_stream_peek(void *, _Out_ void **, _Out_ size_t *)'),
    drop: func<[Pointer]>('int pa_stream_drop(void *)'),
    copy: func<[Uint8Array, Pointer, number], void>('void memcpy(void *, void *, size_t)'),
    disconnectStream: func<[Pointer]>('int pa_stream_disconnect(void *)'),
    freeStream: func<[Pointer], void>('void pa_stream_unref(void *)'),
  };
}

/** The functions of libpulse that the plugin uses. */
export type Pulse = ReturnType<typeof bind>;

let loaded: Pulse | undefined;

/** Loads libpulse on first use. */
export function loadPulse(): Pulse {
  try {
    return (loaded ??= bind());
  } catch (cause) {
    const fix = 'install it, with `apt install libpulse0` on Debian or Ubuntu';
    throw failure('library', `cannot load PulseAudio's library (${FILE}); ${fix}`, cause);
  }
}
