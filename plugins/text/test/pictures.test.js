import { Caps, createRuntime, MediaBuffer, MILLISECOND, SECOND } from '@padlink/core';
import { SubpictureLayout } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import fc from 'fast-check';
import t from 'tap';
import { dvbPage, dvdUnit, pgsSegments } from '../../../test/support/subpictures.js';

const runtime = await createRuntime();
const IDX = Buffer.from('size: 720x576\npalette: 000000, 000000, 000000, ff8000, 000000, 0000ff\n');
const CAPS = {
  pgsdec: Caps.parse('subpicture/x-pgs'),
  dvdsubdec: Caps.of('subpicture/x-dvd', { codec_data: IDX }),
  dvbsubdec: Caps.parse('subpicture/x-dvb'),
};

/** Decodes packets that are a second apart. */
async function decode(name, packets) {
  const harness = await Harness.create(name, { input: CAPS[name], runtime, properties: { maxErrors: -1 } });
  const shown = [];
  harness.element.srcPads[0].addProbe({
    buffer(buffer) {
      const { pts, duration, data } = buffer;
      const pixels = data.toString('hex').match(/.{8}/g) ?? [];
      const lasts = duration && Math.round(duration / MILLISECOND);
      shown.push({ at: pts / SECOND, lasts, ...SubpictureLayout.get(buffer), pixels });
    },
  });
  try {
    for (const [i, packet] of packets.entries()) {
      const flow = await harness.push(new MediaBuffer(packet, { pts: i * SECOND }));
      if (flow !== 'ok') throw new Error(`the flow is ${flow}`);
    }
    return shown;
  } finally {
    await harness.dispose();
  }
}

const PGS = Buffer.concat(
  pgsSegments([
    [100, 900, 2, 1, 2],
    [50, 60, 1, 1, 3],
  ]),
);

t.test('PGS shows its objects in their palette until the next display set, in one packet or several', async (t) => {
  const [shown, cleared] = await decode('pgsdec', [PGS, ...pgsSegments([])]);
  t.same(shown, {
    at: 0,
    lasts: undefined,
    canvas: { width: 1920, height: 1080 },
    regions: [
      { x: 100, y: 900, width: 2, height: 1 },
      { x: 50, y: 60, width: 1, height: 1 },
    ],
    pixels: ['ff0100ff', 'ff0100ff', '0100ff80'],
  });
  t.same(cleared.regions, []);
});

t.test('DVD has two fields, the palette of its caps, and an end of its own, also when split', async (t) => {
  const unit = dvdUnit(88);
  for (const packets of [[unit], [unit.subarray(0, 9), unit.subarray(9)]])
    t.same(await decode('dvdsubdec', packets), [
      {
        at: packets.length - 1,
        lasts: 1001,
        canvas: { width: 720, height: 576 },
        regions: [{ x: 10, y: 20, width: 4, height: 2 }],
        pixels: [...Array(4).fill('ff8000ff'), ...Array(4).fill('0000ff88')],
      },
    ]);
});

t.test('DVB has its own colours and the usual ones, widens shallow codes, and times out', async (t) => {
  const [fourBits, twoBits] = await decode('dvbsubdec', [
    dvbPage([0x11, 0x11, 0x24, 0x00, 0xf0], 3),
    dvbPage([0x10, 0b01010111, 0, 0xf0], 3),
  ]);
  const row = ['fe0000ff', 'fe0000ff', '00ff00ff', '0000ffff'];
  t.match(fourBits, { lasts: 3000, regions: [{ x: 10, y: 20, width: 4, height: 2 }], pixels: [...row, ...row] });
  t.same(twoBits.pixels.slice(2, 4), ['ffffffff', '7f7f7fff']);
});

t.test('a damaged packet is skipped, and the next one shows', async (t) => {
  const samples = { pgsdec: PGS, dvdsubdec: dvdUnit(88), dvbsubdec: dvbPage([0x11, 0x11, 0x24, 0x00, 0xf0], 3) };
  for (const [name, whole] of Object.entries(samples)) {
    const changes = fc.sample(fc.tuple(fc.integer({ min: 2, max: whole.length - 1 }), fc.nat(255)), {
      seed: 1,
      numRuns: 200,
    });
    const broken = changes.map(([at, value]) => Buffer.from(whole).fill(value, at, at + 1));
    const shown = await decode(name, [whole, ...broken, whole]);
    t.same(shown.at(-1), { ...shown[0], at: broken.length + 1 }, name);
  }
});
