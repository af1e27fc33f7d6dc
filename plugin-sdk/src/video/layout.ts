import type { NativeMemory } from '@padlink/core/plugin';

/** Where one plane lies in a frame. */
export interface VideoPlane {
  /** The bytes before its first row. */
  readonly offset: number;
  /** The bytes from one row to the next. In the default layout, that is `rowBytes` rounded up to a multiple of four. */
  readonly stride: number;
  /** The bytes of a row that hold samples. */
  readonly rowBytes: number;
  /** How many rows it has. */
  readonly rows: number;
}

/** Where the planes of a frame lie in its bytes. */
export interface VideoLayout {
  /** In the order that the format names them. */
  readonly planes: readonly VideoPlane[];
  /** The bytes of one frame. */
  readonly size: number;
}

export function isSameLayout(a: VideoLayout, b: VideoLayout): boolean {
  return (
    a.size === b.size &&
    a.planes.every(
      ({ offset, stride }, index) => offset === b.planes[index].offset && stride === b.planes[index].stride,
    )
  );
}

/** A frame in a layout of its own, which is put into the default one only for whatever asks for plain bytes. */
export class StridedFrame implements NativeMemory {
  readonly kind = 'padlink/strided-frame';
  readonly collected = true;
  readonly size: number;

  constructor(
    readonly bytes: Buffer,
    readonly layout: VideoLayout,
    private readonly usual: VideoLayout,
  ) {
    this.size = usual.size;
  }

  read(): Buffer {
    const frame = Buffer.alloc(this.size);
    for (const [index, { offset, stride, rowBytes, rows }] of this.usual.planes.entries()) {
      const plane = this.layout.planes[index];
      for (let row = 0, from = plane.offset; row < rows; row++, from += plane.stride)
        this.bytes.copy(frame, offset + row * stride, from, from + rowBytes);
    }
    return frame;
  }

  free(): void {}
}
