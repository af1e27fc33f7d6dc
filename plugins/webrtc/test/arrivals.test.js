import { MILLISECOND } from '@padlink/core';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { ArrivalReporter } from '../.build/receive/arrivals.js';

/** A packet of the SSRC 7, whose number is in the extension 3, after one of another kind. */
const packetOf = (number) =>
  Buffer.from(`9060000000000000 00000007 bede0002 10ff 31${number} 000000`.replaceAll(' ', ''), 'hex');

t.test('a report tells of packets that came in order, out of order and not at all, across the wrap', async (t) => {
  const clock = new TestClock(65 * MILLISECOND);
  const report = await new Promise((resolve) => {
    const reporter = new ArrivalReporter(clock, 3, resolve);
    for (const number of ['fffe', '0001', '0000']) {
      reporter.note(packetOf(number));
      reporter.note(packetOf(number).subarray(0, 19));
      clock.advance(2 * MILLISECOND);
    }
    void clock.crank();
  });
  t.equal(report.toString('hex', 0, 4), '8fcd0006');
  // From fffe, four packets after 64 ms: near, missing, near and far, at +1 ms, +4 ms and -2 ms.
  t.equal(report.toString('hex', 8), '00000007 fffe0004 00000100 d180 04 10 fff8 0000'.replaceAll(' ', ''));
});
