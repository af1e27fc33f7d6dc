import t from 'tap';
import { testAgainstHeaders } from '../../../test/support/native.js';
import { PIXEL_FORMATS } from '../.build/formats.js';
import { LIBC, PLANE, POLLFD, V4L2, VIDEO_MAX_PLANES, VIDIOC } from '../.build/native/abi.js';
import { sizeOf } from '../.build/native/struct.js';

const C_TYPES = { u8: '__u8', u16: 'short', u32: '__u32', i32: '__s32' };

/** The size of a structure, and the place, size and type of each member at any depth. */
function layoutClaims({ tag, size, members }) {
  if (tag === '') return [`sizeof(int) == ${size}`];
  const ofMembers = Object.entries(members).flatMap(([name, [offset, type, count]]) => {
    const member = `((struct ${tag} *)0)->${name}`;
    const cType = type.tag ? `struct ${type.tag}` : C_TYPES[type];
    return [
      `offsetof(struct ${tag}, ${name}) == ${offset}`,
      `sizeof(${member}) == ${sizeOf(type) * (count ?? 1)}`,
      ...(cType ? [`__builtin_types_compatible_p(__typeof__(${member}${count ? '[0]' : ''}), ${cType})`] : []),
      ...(type.tag ? layoutClaims(type) : []),
    ];
  });
  return [`sizeof(struct ${tag}) == ${size}`, ...ofMembers];
}

testAgainstHeaders(t, ['poll.h', 'sys/mman.h', 'linux/videodev2.h'], 'linux-libc-dev', [
  ...Object.entries({ ...LIBC, VIDEO_MAX_PLANES }).map(([name, value]) => `${name} == ${value}`),
  ...Object.entries(V4L2).map(([name, value]) => `V4L2_${name} == ${value}`),
  ...Object.entries(VIDIOC).map(([name, { number }]) => `VIDIOC_${name} == ${number}`),
  ...PIXEL_FORMATS.map(({ name, fourcc }) => `V4L2_PIX_FMT_${name} == ${fourcc}`),
  ...[POLLFD, PLANE, ...Object.values(VIDIOC).map(({ argument }) => argument)].flatMap(layoutClaims),
]);
