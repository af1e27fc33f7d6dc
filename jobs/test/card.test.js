import { Caps, createRuntime, SECOND } from '@padlink/core';
import t from 'tap';
import { MockCard } from '../../plugins/libav/test/support/mock-card.js';
import { SAMPLE } from '../../test/support/command.js';
import { cardDecoderFor } from '../.build/run/card.js';
import { Decoders } from '../.build/run/decoders.js';

const runtime = await createRuntime();
const card = new MockCard().serve(runtime);
const stream = (codec, width, height) =>
  Caps.parse(`video/x-${codec}, alignment=au, width=${width}, height=${height}, framerate=30/1`);

t.test('a job takes the card only for a long stream of large pictures on few cores', async (t) => {
  const film = stream('h264', 1920, 1080);
  const chosen = (caps, seconds, cores) => cardDecoderFor(runtime, caps, seconds && seconds * SECOND, cores);
  t.equal(chosen(film, 60, 4), undefined, 'unless a rank is raised');
  for (const name of ['nvh264dec', 'nvh265dec']) runtime.registry.setRank(name, 'SECONDARY');
  t.equal(chosen(film, 60, 4), 'nvh264dec');
  t.equal(chosen(stream('h265', 3840, 2160), 10, 2), 'nvh265dec');
  t.equal(chosen(film, 60, 8), undefined, 'many cores');
  t.equal(chosen(film, 10, 2), undefined, 'a short clip');
  t.equal(chosen(film, undefined, 2), undefined, 'an unknown length');
  t.equal(chosen(stream('h264', 640, 360), 3600, 2), undefined, 'small pictures');
  t.equal(chosen(stream('av1', 1920, 1080), 60, 2), undefined, 'a decoder of rank NONE');
  runtime.autoplug = { select: (candidates) => candidates.filter(({ klass }) => !klass.includes('Hardware')) };
  t.teardown(() => (runtime.autoplug = {}));
  t.equal(chosen(film, 60, 4), undefined, 'an application that leaves hardware out');
});

t.test('a preferred decoder takes the place of decodebin', async (t) => {
  const decode = async (preferred) => {
    const line = `filesrc location=${SAMPLE} ! qtdemux ! video/x-h264 ! identity name=in identity name=out ! fakesink`;
    const pipeline = await runtime.launch(line);
    const [[inlet], outlet] = [pipeline.get('in').srcPads, pipeline.get('out')];
    const decoders = new Decoders(pipeline, inlet, outlet, () => preferred);
    const times = [];
    await decoders.follow(undefined);
    inlet.addProbe({ event: ({ type, caps }) => (type === 'caps' ? decoders.follow(caps) : undefined) });
    outlet.srcPads[0].addProbe({ buffer: ({ pts }) => void times.push(pts) });
    await pipeline.run();
    return times;
  };
  const times = await decode(undefined);
  t.same([await decode('nvh264dec'), card.counts.decode], [times, times.length]);
});
