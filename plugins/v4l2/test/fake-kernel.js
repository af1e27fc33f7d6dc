// A single-planar camera at the edge of the ioctls, for what vivid cannot be. It runs on the camera's thread, and the
// path of the device is a JSON file that describes it:
//   formats  [{ code, sizes: [[width, height, ...rates]] }], or in place of `sizes` the `stepwise` and `intervals` of the ioctls
//   frames   [{ hex, sequence, flags, age }], where `age` is in milliseconds
//   gives    members that S_FMT puts in place of those asked for
//   fails    error names by ioctl
//   stuck    whether an output keeps every buffer
//   namesThread  whether it calls itself by the number of its thread
//   output   whether it is an output, which adds each frame that it is given to the file `.shown`, as a line of hex
// On closing it writes to that path with `.left` added how many buffers were still mapped.
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { threadId } from 'node:worker_threads';
import { V4L2, VIDIOC } from '../.build/native/abi.js';
import { DeviceError, monotonicTime } from '../.build/native/protocol.js';
import { decode, encode } from '../.build/native/struct.js';

const BUFFER_SIZE = 1 << 16;
const codeOf = (text) => Buffer.from(text).readUInt32LE();
const memory = Array.from({ length: 4 }, () => Buffer.alloc(BUFFER_SIZE));
let [camera, path, queued, mapped, sent] = [];

function refuse(reason = 'EINVAL') {
  throw new DeviceError(reason);
}

const formatOf = (number) => camera.formats.find(({ code }) => codeOf(code) === number);
const within = (side) => Math.max(48, Math.min(side, 720));

const ANSWERS = {
  QUERYCAP: () => ({
    card: camera.namesThread ? String(threadId) : 'Fake camera',
    capabilities: (camera.output ? V4L2.CAP_VIDEO_OUTPUT : V4L2.CAP_VIDEO_CAPTURE) | V4L2.CAP_STREAMING,
  }),
  ENUM_FMT: ({ index }) => ({ pixelformat: codeOf(camera.formats[index]?.code ?? refuse()) }),
  ENUM_FRAMESIZES({ index, pixel_format }) {
    const { sizes, stepwise } = formatOf(pixel_format);
    if (stepwise && index === 0) return { type: 3, stepwise };
    const [width, height] = sizes?.[index] ?? refuse();
    return { type: V4L2.FRMSIZE_TYPE_DISCRETE, discrete: { width, height } };
  },
  ENUM_FRAMEINTERVALS({ index, pixel_format, width, height }) {
    const { sizes, intervals } = formatOf(pixel_format);
    if (intervals && index === 0) return { type: 2, stepwise: intervals };
    const rate = sizes?.find((size) => size[0] === width && size[1] === height)[2 + index] ?? refuse();
    return { type: V4L2.FRMIVAL_TYPE_DISCRETE, discrete: { numerator: 1, denominator: rate } };
  },
  G_FMT: () => ({ 'fmt.pix': { width: 640, height: 480 } }),
  TRY_FMT: ({ 'fmt.pix': { width, height } }) => ({ 'fmt.pix': { width: within(width), height: within(height) } }),
  S_FMT: () => ({ 'fmt.pix': camera.gives }),
  REQBUFS: () => void (queued = []),
  QUERYBUF: ({ index }) => ({ length: BUFFER_SIZE, 'm.offset': index * BUFFER_SIZE }),
  QBUF({ index, bytesused }) {
    if (camera.output) appendFileSync(`${path}.shown`, `${memory[index].toString('hex', 0, bytesused)}\n`);
    queued.push(index);
  },
  STREAMON() {},
  STREAMOFF() {},
  DQBUF() {
    if (camera.output && !camera.stuck) return { index: queued.shift() ?? refuse('EAGAIN') };
    if (!camera.frames?.[sent] || queued.length === 0) refuse('EAGAIN');
    // With `age`, each frame has to be waited for.
    if (camera.frames[sent].age !== undefined && (camera.polled = !camera.polled)) refuse('EAGAIN');
    const { hex, sequence = sent, flags = V4L2.BUF_FLAG_TIMESTAMP_MONOTONIC, age = 0 } = camera.frames[sent++];
    const index = queued.shift();
    const microseconds = BigInt(Math.round(monotonicTime() / 1000 - age * 1000));
    const timestamp = { tv_sec: microseconds / 1_000_000n, tv_usec: microseconds % 1_000_000n };
    return { index, sequence, flags, timestamp, bytesused: memory[index].write(hex, 'hex') };
  },
};

export const kernel = {
  open(given) {
    [camera, path, mapped, sent] = [JSON.parse(readFileSync(given)), given, 0, 0];
    return 3;
  },
  close: () => writeFileSync(`${path}.left`, String(mapped)),
  poll(_, milliseconds) {
    // Without frames, time flies.
    if (sent === camera.frames?.length) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
    return true;
  },
  map: (_, offset) => (mapped++, { bytes: memory[offset / BUFFER_SIZE], unmap: () => mapped-- }),
  ioctl(_, request, bytes) {
    const [name, { argument }] = Object.entries(VIDIOC).find(([, { number }]) => number === request);
    if (camera.fails?.[name] || !ANSWERS[name]) refuse(camera.fails?.[name] ?? 'ENOTTY');
    encode(argument, ANSWERS[name](decode(argument, bytes)), bytes);
  },
};
