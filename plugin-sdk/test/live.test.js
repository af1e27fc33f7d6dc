// The timing of live streams in sources and sinks.
import { element, MediaBuffer, MILLISECOND, Source } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { bareRuntime, DEADLINE, launch, TICK } from '../../test/support/elements.js';
import { idle } from '../../test/support/idle.js';

t.test("a sink's processing deadline adds to the latency, as far as upstream can hold data", async (t) => {
  const latencyOf = async (properties, answer) => {
    const { pipeline, posted } = await launch(t, `ticks name=in is-live=true ! collect ${properties}`);
    const query = ({ type }) => (type === 'latency' ? answer : undefined);
    pipeline.get('in').pad('src').addProbe({ query });
    await pipeline.play();
    t.same(posted('warning'), []);
    return pipeline.pipelineLatency;
  };
  const live = { live: true, min: TICK, max: Infinity };
  t.equal(await latencyOf('', live), TICK + DEADLINE);
  t.equal(await latencyOf('processing-deadline=7', live), TICK + 7);
  t.equal(await latencyOf('', { ...live, max: TICK + 5 }), TICK + 5);
  t.equal(await latencyOf('sync=false', live), 0);
  t.equal(await latencyOf('', { live: false, min: 0, max: Infinity }), 0);
});

t.test('a buffer that is processed within the deadline is not late', async (t) => {
  const shown = async (properties) => {
    const line = `ticks is-live=true ! capsfilter name=work ! collect name=out max-lateness=0 ${properties}`;
    const { pipeline, clock } = await launch(t, line);
    pipeline.get('work').each = async (buffer) => {
      await clock.waitUntil(clock.now() + 15 * MILLISECOND).done;
      return Object.assign(buffer, { duration: undefined });
    };
    await pipeline.play();
    for (await idle(); !pipeline.get('out').ended; await idle()) await clock.crank();
    return pipeline.get('out').seen;
  };
  t.same(await shown(''), [0, 1, 2, 3, 4]);
  t.same(await shown('processing-deadline=0'), [0]);
});

t.test('a live source shifts DTS with PTS, and sends each packet when it can be decoded', async (t) => {
  const packets = [
    { dts: 50, pts: 51 },
    { dts: 51, pts: 53 },
    { dts: 52, pts: 52 },
  ];
  const Camera = element({ name: 'camera', klass: 'Source', description: 'Reorders', caps: 'test/coded' })(
    class extends Source {
      get live() {
        return true;
      }
      create() {
        const packet = packets.shift();
        return (
          packet && new MediaBuffer(Buffer.of(0), { dts: packet.dts * TICK, pts: packet.pts * TICK, duration: TICK })
        );
      }
    },
  );
  const harness = await Harness.create(Camera, { runtime: await bareRuntime() });
  t.teardown(() => harness.dispose());
  const sent = [];
  while (sent.length < 3) {
    const now = await harness.clock.crank();
    const { dts, pts } = await harness.pull();
    sent.push({ now: now / TICK, dts: dts / TICK, pts: pts / TICK });
  }
  t.same(sent, [
    { now: 1, dts: 0, pts: 1 },
    { now: 2, dts: 1, pts: 3 },
    { now: 3, dts: 2, pts: 2 },
  ]);
});
