import { V4L2, VIDIOC } from './abi.js';
import type { Kernel } from './kernel.js';
import { DeviceError } from './protocol.js';
import type { Colour, Direction, Ratio, Size } from './protocol.js';
import { decode, encode } from './struct.js';
import type { Layout, Some, Values } from './struct.js';

export type Request = keyof typeof VIDIOC;
export type Argument<R extends Request> = Values<(typeof VIDIOC)[R]['argument']>;

/** A picture format, the same for single- and multi-planar devices. It has a stride for each buffer of a frame. */
export interface PictureFormat extends Size {
  readonly pixelformat: number;
  readonly field: number;
  readonly strides: readonly number[];
  readonly colour?: Colour;
}

/** How a driver says that it lacks an ioctl, or that a list is at its end. */
const REFUSALS = ['ENOTTY', 'EINVAL', 'ENODATA'];

/** The ability and the type of buffer of a single-planar device, then those of a multi-planar one. */
const KINDS = {
  capture: [
    [V4L2.CAP_VIDEO_CAPTURE, V4L2.BUF_TYPE_VIDEO_CAPTURE],
    [V4L2.CAP_VIDEO_CAPTURE_MPLANE, V4L2.BUF_TYPE_VIDEO_CAPTURE_MPLANE],
  ],
  output: [
    [V4L2.CAP_VIDEO_OUTPUT, V4L2.BUF_TYPE_VIDEO_OUTPUT],
    [V4L2.CAP_VIDEO_OUTPUT_MPLANE, V4L2.BUF_TYPE_VIDEO_OUTPUT_MPLANE],
  ],
};

/** A device that is open for capture or for output. */
export class Device {
  readonly fd: number;
  readonly name: string;
  readonly multiPlanar: boolean;
  /** The type of its buffers. */
  readonly type: number;

  constructor(
    readonly kernel: Kernel,
    path: string,
    readonly direction: Direction,
  ) {
    this.fd = kernel.open(path);
    try {
      const facts = this.ask('QUERYCAP', {});
      if (!facts) throw new DeviceError('not-v4l2');
      const abilities = facts.capabilities & V4L2.CAP_DEVICE_CAPS ? facts.device_caps : facts.capabilities;
      const kind = KINDS[direction].findIndex(([ability]) => abilities & ability);
      if (kind < 0 || abilities & (V4L2.CAP_VIDEO_M2M | V4L2.CAP_VIDEO_M2M_MPLANE))
        throw new DeviceError(`no-${direction}`);
      if (!(abilities & V4L2.CAP_STREAMING)) throw new DeviceError('no-streaming');
      this.name = facts.card.trim() || path;
      this.multiPlanar = kind > 0;
      this.type = KINDS[direction][kind][1];
    } catch (error) {
      this.close();
      throw error;
    }
  }

  close(): void {
    this.kernel.close(this.fd);
  }

  call<R extends Request>(request: R, values: Some<Argument<R>>): Argument<R> {
    const { number, argument }: { number: number; argument: Layout } = VIDIOC[request];
    const bytes = encode(argument, values as never);
    try {
      this.kernel.ioctl(this.fd, number, bytes);
    } catch (error) {
      if (error instanceof DeviceError) error.detail = `VIDIOC_${request}`;
      throw error;
    }
    return decode(argument, bytes) as Argument<R>;
  }

  /** As `call`, but the answer is `undefined` if it fails for one of the reasons. */
  ask<R extends Request>(request: R, values: Some<Argument<R>>, reasons = REFUSALS): Argument<R> | undefined {
    try {
      return this.call(request, values);
    } catch (error) {
      if (error instanceof DeviceError && reasons.includes(error.reason)) return undefined;
      throw error;
    }
  }

  /** The format that it is set to. A loopback that has never been written to has none. */
  currentFormat(): PictureFormat {
    if (this.direction === 'capture' || this.ask('G_FMT', { type: this.type })) return this.format('G_FMT');
    return { width: 0, height: 0, pixelformat: 0, field: 0, strides: [] };
  }

  /** Gets, tries or sets the format. */
  format(request: 'G_FMT' | 'TRY_FMT' | 'S_FMT', wanted?: PictureFormat): PictureFormat & { colour: Colour } {
    const { strides = [], colour: given, ...shape } = wanted ?? {};
    const picture = { ...shape, ...given };
    const lines = strides.map((bytesperline) => ({ bytesperline }));
    const { 'fmt.pix': single, 'fmt.pix_mp': multi } = this.call(request, {
      type: this.type,
      ...(this.multiPlanar
        ? { 'fmt.pix_mp': { ...picture, plane_fmt: lines, num_planes: lines.length } }
        : { 'fmt.pix': { ...picture, ...lines[0], priv: V4L2.PIX_FMT_PRIV_MAGIC } }),
    });
    const { width, height, pixelformat, field, ...colour } = this.multiPlanar ? multi : single;
    const planes = this.multiPlanar ? multi.plane_fmt.slice(0, multi.num_planes) : [single];
    return { width, height, pixelformat, field, colour, strides: planes.map(({ bytesperline }) => bytesperline) };
  }

  /** The seconds that a frame lasts, if the driver says, after asking for `wanted` if it can be asked. */
  interval(wanted?: Ratio): Ratio | undefined {
    const { type } = this;
    let settings = this.ask('G_PARM', { type })?.['parm.capture'];
    if (wanted && settings && settings.capability & V4L2.CAP_TIMEPERFRAME) {
      settings = this.ask('S_PARM', { type, 'parm.capture': { timeperframe: wanted } })?.['parm.capture'] ?? settings;
    }
    return proper(settings?.timeperframe);
  }
}

/** Drivers leave a ratio that they do not know at zero. */
export function proper(ratio: Ratio | undefined): Ratio | undefined {
  return ratio && ratio.numerator > 0 && ratio.denominator > 0 ? ratio : undefined;
}
