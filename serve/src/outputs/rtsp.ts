import type { MountOptions } from '@padlink/plugin-rtsp/server';
import { within } from '../streams/context.js';
import type { Stream } from '../streams/stream.js';
import type { Format } from '../streams/track.js';
import { view } from './viewing.js';

/** What RTP carries, and players of RTSP decode. */
const CODECS = ['h264', 'h265', 'vp8', 'vp9', 'av1', 'jpeg', 'aac', 'opus', 'pcma', 'pcmu', 'g722', 'ac3'];

/** The user name that goes with the token. */
const RTSP_USER = 'viewer';

function takes({ codec, isPlain, isTurned }: Format): boolean {
  return CODECS.includes(codec) && !isTurned && (isPlain || codec !== 'jpeg');
}

/** How to mount a stream. All its clients share one pipeline. */
export function mountOf(stream: Stream, token: string | undefined): MountOptions {
  return {
    ...(token !== undefined && { user: RTSP_USER, password: token }),
    sync: false,
    async pipeline(unwanted) {
      const viewer = within(unwanted);
      const { pipeline } = await view(stream, takes, viewer);
      for (const type of ['error', 'warning'] as const)
        pipeline.bus.on(type, ({ error }) => viewer.signal.aborted || stream.context.warn(error));
      viewer.signal.addEventListener('abort', () => unwanted.aborted || pipeline.postError(viewer.signal.reason));
      return pipeline;
    },
  };
}
