import type { Input } from '../convert/conversion.js';
import type { Output } from '../convert/plan.js';
import { refusal } from '../run/options.js';
import { readForBurning, type Burning } from './burning.js';
import type { Overlays } from './drawing.js';
import { watermarkOf } from './watermark-options.js';
import { readImage, watermarkStep, type Image } from './watermark.js';

/** Reads what is to be drawn on some outputs. What several of them share is read once, as it may be a stream. */
export async function readOverlays(input: Input, asking: readonly Output[]): Promise<void> {
  const outputs = asking.filter(({ format, options }) => format.video && options.video !== false);
  if (outputs.length === 0)
    throw refusal(`\`${asking[0].options.watermark ? 'watermark' : 'burnSubtitles'}\` needs an output with pictures`);
  const burnings = new Map<unknown, Burning>();
  const images = new Map<unknown, Image>();
  const once = async <Key, Value>(
    known: Map<unknown, Value>,
    key: Key,
    read: (key: Key) => Promise<Value>,
  ): Promise<Value> => known.get(key) ?? known.set(key, await read(key)).get(key)!;
  for (const output of outputs) {
    const { options } = output;
    const overlays: Overlays = (output.overlays = {});
    const { burnSubtitles = false } = options;
    const watermark = options.watermark && watermarkOf(options.watermark);
    if (watermark)
      overlays.watermark = watermarkStep(
        await once(images, watermark.image, (image) => readImage(input.job, image)),
        watermark,
      );
    if (burnSubtitles !== false)
      overlays.subtitles = await once(burnings, burnSubtitles, (choice) => readForBurning(input, choice));
  }
}
