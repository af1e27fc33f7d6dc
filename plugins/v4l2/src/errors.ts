import { getSystemErrorMap } from 'node:util';
import { MediaError } from '@padlink/plugin-sdk';
import type { Failure } from './native/protocol.js';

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

export function systemText(reason: string): string {
  return [...getSystemErrorMap().values()].find(([name]) => name === reason)?.[1] ?? reason;
}

/** The error for a failure of the device at `path`. `doing` is such as `cannot open`. */
export function deviceError(doing: string, path: string, { reason, detail }: Failure, name?: string): MediaError {
  const [code, text] = EXPLANATIONS[reason] ?? [
    'read',
    `${systemText(reason)}${detail && ' in %'}; connect it again, and see what the kernel's log says`,
  ];
  const message = `${doing} ${path}${name === undefined ? '' : ` (${name})`}: ${text.replace('%', () => detail)}`;
  return new MediaError(code, message, { details: { device: path, reason } });
}
