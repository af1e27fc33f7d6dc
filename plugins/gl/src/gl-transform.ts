import { Transform, VideoInfo, type Caps } from '@padlink/plugin-sdk';
import { Contexts, type Context } from './native/context.js';

/** The base of elements that make one texture of each picture. */
export abstract class GlTransform extends Transform {
  protected context!: Context;
  protected info!: VideoInfo;

  protected override async open(): Promise<void> {
    this.context = await this.runtime.service(Contexts).hold();
  }

  protected override close(): void {
    this.context.release();
  }

  protected override configure(input: Caps): void {
    this.info = VideoInfo.fromCaps(input);
  }
}
