import { Caps, MediaBuffer, MediaError } from '@padlink/core';
import { capsStep, make, UPRIGHT, type Step } from '../convert/steps.js';
import type { Job } from '../run/job.js';
import { Reading } from '../run/reading.js';
import { Source, type JobInput } from '../run/source.js';
import { fedStep, ImageFeeder } from './feeder.js';
import type { Watermark } from './watermark-options.js';

/** An upright picture in RGBA. */
export interface Image {
  readonly caps: Caps;
  readonly picture: MediaBuffer;
}

export async function readImage(job: Job, input: JobInput): Promise<Image> {
  let image: Image | undefined;
  const { pipeline } = await Reading.open(new Source(job, input), {
    async connect(found, reading) {
      const video = found.find(({ stream }) => stream.type === 'video');
      if (!video) throw new MediaError('wrong-type', 'the watermark is not an image');
      const steps = [...UPRIGHT, { element: 'videoconvert' }, capsStep(Caps.parse('video/x-raw, format=RGBA'))];
      const pad = await reading.append(
        await reading.decode(video.pad),
        ...steps.map((step) => make(job.runtime, step)),
      );
      pad.addProbe({
        buffer({ data }) {
          if (image) throw new MediaError('wrong-type', 'the watermark has several pictures; give a still image');
          image = { caps: pad.caps!, picture: new MediaBuffer(Buffer.from(data)) };
        },
      });
      pad.link(await reading.drain());
    },
  });
  await job.play(pipeline, { share: 'none' });
  if (!image) throw new MediaError('empty', 'the watermark has no picture');
  return image;
}

export function watermarkStep({ caps, picture }: Image, { position, margin, width, opacity: alpha }: Watermark): Step {
  const given = Object.entries({ position, margin, width, alpha }).filter(([, value]) => value !== undefined);
  const overlay = { element: 'imageoverlay', properties: Object.fromEntries(given) };
  return fedStep(overlay, 'image_sink', () => new ImageFeeder([{ type: 'caps', caps }], picture));
}
