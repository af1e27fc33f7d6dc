import { createRuntime } from '@padlink/core';
import { createHash } from 'node:crypto';

export const runtime = await createRuntime();

/** Small H.264 at 25 frames a second, with B-frames and a keyframe every 10, as a piece of a launch line. */
export const video = (frames, source = '') =>
  `videotestsrc pattern=ball num-buffers=${frames} ${source} ! video/x-raw,format=I420,width=64,height=48,framerate=25/1 ! ` +
  'x264enc threads=1 key-int-max=10 bframes=2 speed-preset=superfast option-string=scenecut=0:b-adapt=0';

/** A tone at 48 kHz that lasts as long as that many frames of `video`. */
export const tone = (frames, source = '') =>
  `audiotestsrc num-buffers=${frames} samplesperbuffer=1920 ${source} ! audio/x-raw,rate=48000,channels=1 ! audioconvert`;

/** Runs a line to its end, after `prepare` has seen the pipeline. Gives its messages. */
export async function launch(line, prepare) {
  const pipeline = await runtime.launch(line);
  const messages = [];
  pipeline.bus.syncHandler = (message) => void messages.push(message);
  await prepare?.(pipeline);
  await pipeline.run();
  return messages;
}

/**
 * The streams of a file by their type, each with its caps, tags and frames, as `through` gives them. Times are
 * milliseconds. What could be read before an error is given too, with that `error`.
 */
export async function read(location, through = 'parsebin') {
  const file = {};
  const collect = async (pipeline, pad) => {
    const { type } = pad.stream;
    const stream = (file[type] = { frames: [], tags: {} });
    const sink = await runtime.make('fakesink', { async: false });
    pad.addProbe({
      buffer: ({ pts, duration, delta, data }) => {
        const digest = createHash('md5').update(data).digest('hex');
        stream.frames.push({ pts: pts / 1e6, duration: duration / 1e6, delta, data, digest });
      },
      event: (event) => {
        if (event.type === 'caps') stream.caps = event.caps.first;
        if (event.type === 'tag') Object.assign(stream.tags, event.tags);
      },
    });
    pipeline.add(sink);
    pad.link(sink.sinkPads[0]);
    await sink.syncStateWithParent();
  };
  await launch(`filesrc name=in ! ${through} name=reader`, (pipeline) => {
    pipeline.get('in').set({ location });
    pipeline.get('reader').on('pad-added', (pad) => {
      const ready = collect(pipeline, pad);
      pad.addProbe({ event: () => ready });
    });
  }).catch((error) => (file.error = error));
  return file;
}

/** The digests of the decoded pictures of a file. */
export async function picturesOf(location) {
  return (await read(location, 'decodebin')).video?.frames.map(({ digest }) => digest);
}

/** The presentation times of a stream's frames, in whole milliseconds after `origin`. */
export const timesOf = ({ frames }, origin = frames[0].pts) => frames.map(({ pts }) => Math.round(pts - origin));
