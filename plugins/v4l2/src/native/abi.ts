// What is assumed of the kernel's headers, under their names. A test compiles all of it against them.
import { struct } from './struct.js';
import type { Layout } from './struct.js';

/** The machines for which it holds: 64-bit, little-endian, with the generic numbering of ioctls. */
export const ARCHITECTURES = ['x64', 'arm64', 'riscv64', 'loong64'];

export const LIBC = { PROT_READ: 1, PROT_WRITE: 2, MAP_SHARED: 1, POLLIN: 1, POLLOUT: 4, POLLERR: 8, POLLHUP: 16 };

export const V4L2 = {
  CAP_VIDEO_CAPTURE: 0x1,
  CAP_VIDEO_OUTPUT: 0x2,
  CAP_VIDEO_CAPTURE_MPLANE: 0x1000,
  CAP_VIDEO_OUTPUT_MPLANE: 0x2000,
  CAP_VIDEO_M2M_MPLANE: 0x4000,
  CAP_VIDEO_M2M: 0x8000,
  CAP_STREAMING: 0x4000000,
  CAP_DEVICE_CAPS: 0x80000000,
  CAP_TIMEPERFRAME: 0x1000,
  BUF_TYPE_VIDEO_CAPTURE: 1,
  BUF_TYPE_VIDEO_OUTPUT: 2,
  BUF_TYPE_VIDEO_CAPTURE_MPLANE: 9,
  BUF_TYPE_VIDEO_OUTPUT_MPLANE: 10,
  MEMORY_MMAP: 1,
  FRMSIZE_TYPE_DISCRETE: 1,
  FRMIVAL_TYPE_DISCRETE: 1,
  FIELD_NONE: 1,
  FIELD_TOP: 2,
  FIELD_BOTTOM: 3,
  FIELD_INTERLACED: 4,
  FIELD_INTERLACED_TB: 8,
  FIELD_INTERLACED_BT: 9,
  BUF_FLAG_PFRAME: 0x10,
  BUF_FLAG_BFRAME: 0x20,
  BUF_FLAG_ERROR: 0x40,
  BUF_FLAG_TIMESTAMP_MASK: 0xe000,
  BUF_FLAG_TIMESTAMP_MONOTONIC: 0x2000,
  BUF_FLAG_TSTAMP_SRC_SOE: 0x10000,
  PIX_FMT_PRIV_MAGIC: 0xfeedcafe,
  CTRL_TYPE_INTEGER: 1,
  CTRL_TYPE_BOOLEAN: 2,
  CTRL_TYPE_MENU: 3,
  CTRL_TYPE_BUTTON: 4,
  CTRL_TYPE_INTEGER_MENU: 9,
  CTRL_FLAG_DISABLED: 0x1,
  CTRL_FLAG_READ_ONLY: 0x4,
  CTRL_FLAG_NEXT_CTRL: 0x80000000,
  CID_BRIGHTNESS: 0x980900,
  CID_CONTRAST: 0x980901,
  CID_SATURATION: 0x980902,
  CID_HUE: 0x980903,
  COLORSPACE_SMPTE170M: 1,
  COLORSPACE_SMPTE240M: 2,
  COLORSPACE_REC709: 3,
  COLORSPACE_470_SYSTEM_M: 5,
  COLORSPACE_470_SYSTEM_BG: 6,
  COLORSPACE_JPEG: 7,
  COLORSPACE_SRGB: 8,
  COLORSPACE_OPRGB: 9,
  COLORSPACE_BT2020: 10,
  YCBCR_ENC_601: 1,
  YCBCR_ENC_709: 2,
  YCBCR_ENC_XV601: 3,
  YCBCR_ENC_XV709: 4,
  YCBCR_ENC_BT2020: 6,
  YCBCR_ENC_SMPTE240M: 8,
  XFER_FUNC_709: 1,
  XFER_FUNC_SRGB: 2,
  XFER_FUNC_OPRGB: 3,
  XFER_FUNC_SMPTE240M: 4,
  XFER_FUNC_NONE: 5,
  XFER_FUNC_SMPTE2084: 7,
  QUANTIZATION_FULL_RANGE: 1,
  QUANTIZATION_LIM_RANGE: 2,
};

export const VIDEO_MAX_PLANES = 8;

export const POLLFD = struct('pollfd', 8, { fd: [0, 'i32'], events: [4, 'u16'], revents: [6, 'u16'] });

const FRACT = struct('v4l2_fract', 8, { numerator: [0, 'u32'], denominator: [4, 'u32'] });

const CAPABILITY = struct('v4l2_capability', 104, {
  card: [16, 'text'],
  capabilities: [84, 'u32'],
  device_caps: [88, 'u32'],
});

const FMTDESC = struct('v4l2_fmtdesc', 64, { index: [0, 'u32'], type: [4, 'u32'], pixelformat: [44, 'u32'] });

const FRMSIZEENUM = struct('v4l2_frmsizeenum', 44, {
  index: [0, 'u32'],
  pixel_format: [4, 'u32'],
  type: [8, 'u32'],
  discrete: [12, struct('v4l2_frmsize_discrete', 8, { width: [0, 'u32'], height: [4, 'u32'] })],
  stepwise: [
    12,
    struct('v4l2_frmsize_stepwise', 24, {
      min_width: [0, 'u32'],
      max_width: [4, 'u32'],
      step_width: [8, 'u32'],
      min_height: [12, 'u32'],
      max_height: [16, 'u32'],
      step_height: [20, 'u32'],
    }),
  ],
});

const FRMIVALENUM = struct('v4l2_frmivalenum', 52, {
  index: [0, 'u32'],
  pixel_format: [4, 'u32'],
  width: [8, 'u32'],
  height: [12, 'u32'],
  type: [16, 'u32'],
  discrete: [20, FRACT],
  stepwise: [20, struct('v4l2_frmival_stepwise', 24, { min: [0, FRACT], max: [8, FRACT] })],
});

const PICTURE = { width: [0, 'u32'], height: [4, 'u32'], pixelformat: [8, 'u32'], field: [12, 'u32'] } as const;

const PIX_FORMAT = struct('v4l2_pix_format', 48, {
  ...PICTURE,
  bytesperline: [16, 'u32'],
  colorspace: [24, 'u32'],
  priv: [28, 'u32'],
  ycbcr_enc: [36, 'u32'],
  quantization: [40, 'u32'],
  xfer_func: [44, 'u32'],
});

const PIX_FORMAT_MPLANE = struct('v4l2_pix_format_mplane', 192, {
  ...PICTURE,
  colorspace: [16, 'u32'],
  plane_fmt: [20, struct('v4l2_plane_pix_format', 20, { bytesperline: [4, 'u32'] }), VIDEO_MAX_PLANES],
  num_planes: [180, 'u8'],
  ycbcr_enc: [182, 'u8'],
  quantization: [183, 'u8'],
  xfer_func: [184, 'u8'],
});

const FORMAT = struct('v4l2_format', 208, {
  type: [0, 'u32'],
  'fmt.pix': [8, PIX_FORMAT],
  'fmt.pix_mp': [8, PIX_FORMAT_MPLANE],
});

/** An output's parameters lie where those of a capture do. */
const STREAMPARM = struct('v4l2_streamparm', 204, {
  type: [0, 'u32'],
  'parm.capture': [4, struct('v4l2_captureparm', 40, { capability: [0, 'u32'], timeperframe: [8, FRACT] })],
});

const CROPCAP = struct('v4l2_cropcap', 44, { type: [0, 'u32'], pixelaspect: [36, FRACT] });

const REQUESTBUFFERS = struct('v4l2_requestbuffers', 20, { count: [0, 'u32'], type: [4, 'u32'], memory: [8, 'u32'] });

export const PLANE = struct('v4l2_plane', 64, {
  bytesused: [0, 'u32'],
  length: [4, 'u32'],
  'm.mem_offset': [8, 'u32'],
  data_offset: [16, 'u32'],
});

const BUFFER = struct('v4l2_buffer', 88, {
  index: [0, 'u32'],
  type: [4, 'u32'],
  bytesused: [8, 'u32'],
  flags: [12, 'u32'],
  field: [16, 'u32'],
  timestamp: [24, struct('timeval', 16, { tv_sec: [0, 'word'], tv_usec: [8, 'word'] })],
  sequence: [56, 'u32'],
  memory: [60, 'u32'],
  'm.offset': [64, 'u32'],
  'm.planes': [64, 'word'],
  length: [72, 'u32'],
});

const QUERYCTRL = struct('v4l2_queryctrl', 68, {
  id: [0, 'u32'],
  type: [4, 'u32'],
  name: [8, 'text'],
  minimum: [40, 'i32'],
  maximum: [44, 'i32'],
  flags: [56, 'u32'],
});

const CONTROL = struct('v4l2_control', 8, { id: [0, 'u32'], value: [4, 'i32'] });

/** The argument of two ioctls is a bare `int`, and so has no tag. */
const BUFFER_TYPE = struct('', 4, { type: [0, 'u32'] });

function request<L extends Layout>(
  access: 'r' | 'w' | 'rw',
  index: number,
  argument: L,
): { number: number; argument: L } {
  const direction = { w: 1, r: 2, rw: 3 }[access];
  return { number: ((direction << 30) | (argument.size << 16) | ('V'.charCodeAt(0) << 8) | index) >>> 0, argument };
}

export const VIDIOC = {
  QUERYCAP: request('r', 0, CAPABILITY),
  ENUM_FMT: request('rw', 2, FMTDESC),
  G_FMT: request('rw', 4, FORMAT),
  S_FMT: request('rw', 5, FORMAT),
  REQBUFS: request('rw', 8, REQUESTBUFFERS),
  QUERYBUF: request('rw', 9, BUFFER),
  QBUF: request('rw', 15, BUFFER),
  DQBUF: request('rw', 17, BUFFER),
  STREAMON: request('w', 18, BUFFER_TYPE),
  STREAMOFF: request('w', 19, BUFFER_TYPE),
  G_PARM: request('rw', 21, STREAMPARM),
  S_PARM: request('rw', 22, STREAMPARM),
  G_CTRL: request('rw', 27, CONTROL),
  S_CTRL: request('rw', 28, CONTROL),
  QUERYCTRL: request('rw', 36, QUERYCTRL),
  CROPCAP: request('rw', 58, CROPCAP),
  TRY_FMT: request('rw', 64, FORMAT),
  ENUM_FRAMESIZES: request('rw', 74, FRMSIZEENUM),
  ENUM_FRAMEINTERVALS: request('rw', 75, FRMIVALENUM),
};
