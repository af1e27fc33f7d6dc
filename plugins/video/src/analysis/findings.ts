import { Structure } from '@padlink/plugin-sdk';
import type { Fields, MediaBuffer, SinkPad } from '@padlink/plugin-sdk';

/** Posts an element message of what was found in a picture that came to `pad`, with the picture's times. */
export function postFindings(pad: SinkPad, { pts, duration }: MediaBuffer, name: string, findings: Fields): void {
  const { segment, element } = pad;
  const times = {
    timestamp: pts,
    'stream-time': segment?.toStreamTime(pts),
    'running-time': segment?.toRunningTime(pts),
  };
  element.post({ type: 'element', structure: new Structure(name, { ...times, duration, ...findings }) });
}
