import { getSystemErrorMap } from 'node:util';
import { MediaError } from '@padlink/plugin-sdk';
import type { Direction, Failure } from './native/protocol.js';

type Explanation = readonly [code: MediaError['code'], text: string];

const LIST = 'run `padlink devices` to see the cameras that there are';
const ABSENT: Explanation = ['not-found', `there is no such device; connect the camera, or ${LIST}`];
const GONE: Explanation = ['not-found', 'it has been unplugged; connect it and start again'];
const FORBIDDEN: Explanation = [
  'not-authorized',
  'permission denied; add the user to the group that owns it, usually video, and log in again',
];

/** By reason. `%` stands for the failure's detail. */
const EXPLANATIONS: Readonly<Record<string, Explanation | undefined>> = {
  ENOENT: ABSENT,
  ENOTDIR: ABSENT,
  ENXIO: ABSENT,
  ENODEV: GONE,
  EACCES: FORBIDDEN,
  EPERM: FORBIDDEN,
  EBUSY: ['busy', 'it is busy; close the other program or pipeline that captures from it'],
  ENOSPC: ['settings', 'its USB bus lacks the bandwidth; ask for image/jpeg or a smaller size, or use another port'],
  ENOMEM: ['settings', 'its driver has no memory for the frames; ask for a smaller size'],
  'not-v4l2': ['open', `it is not a Video4Linux device; ${LIST}`],
  'no-capture': ['open', `it captures no video, being an output, a codec or a camera's metadata; ${LIST}`],
  'no-streaming': ['open', 'its driver can only be read from, and v4l2src needs one that streams'],
  'no-format': ['open', 'it has no format that v4l2src knows, only %'],
  'other-format': ['negotiation', 'its driver gives % in place of what it listed; ask for another size or format'],
  'bad-stride': [
    'read',
    'its driver says that rows are % bytes apart, which is less than one holds; ask for another format',
  ],
  silent: ['read', 'it sends no whole picture; check its cable and its signal, or ask for a smaller size'],
  fault: ['failed', '%'],
};

const LIST_OUTPUTS = 'run `v4l2-ctl --list-devices` to see those that there are';
const NO_OUTPUT: Explanation = ['not-found', `there is no such device; ${LIST_OUTPUTS}`];

/** Where an output's differ. */
const OF_OUTPUTS: typeof EXPLANATIONS = {
  ENOENT: NO_OUTPUT,
  ENOTDIR: NO_OUTPUT,
  ENXIO: NO_OUTPUT,
  EBUSY: ['busy', 'it is busy; close the other program or pipeline that writes to it'],
  'not-v4l2': ['open', `it is not a Video4Linux device; ${LIST_OUTPUTS}`],
  'no-output': ['open', `it puts out no video, being a camera, a codec or a loopback that is in use; ${LIST_OUTPUTS}`],
  'no-streaming': ['open', 'its driver can only be written to, and v4l2sink needs one that streams'],
  'no-format': ['open', 'it has no format that v4l2sink knows, only %'],
  'too-large': ['write', 'a frame has %; lower the quality'],
  stuck: ['write', 'it has taken no frame for 10 s; check its cable'],
};

export function systemText(reason: string): string {
  return [...getSystemErrorMap().values()].find(([name]) => name === reason)?.[1] ?? reason;
}

/** The error for a failure of the device at `path`. `doing` is such as `cannot open`. */
export function deviceError(
  doing: string,
  path: string,
  { reason, detail }: Failure,
  name?: string,
  direction: Direction = 'capture',
): MediaError {
  const isOutput = direction === 'output';
  const [code, text] = (isOutput ? OF_OUTPUTS[reason] : undefined) ??
    EXPLANATIONS[reason] ?? [
      isOutput ? 'write' : 'read',
      `${systemText(reason)}${detail && ' in %'}; connect it again, and see what the kernel's log says`,
    ];
  const message = `${doing} ${path}${name === undefined ? '' : ` (${name})`}: ${text.replace('%', () => detail)}`;
  return new MediaError(code, message, { details: { device: path, reason } });
}
