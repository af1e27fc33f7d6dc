import { SND } from './abi.js';
import { divertErrors } from './library.js';
import type { Alsa, Cell, Pointer } from './library.js';
import { openingFailure } from './pcm.js';
import type { PcmOptions } from './pcm.js';

/** One direction of one device of a card. */
export interface CardDevice extends PcmOptions {
  readonly name: string;
}

function devicesBehind(alsa: Alsa, control: Pointer): CardDevice[] {
  const card = alsa.cardSpace();
  const info = alsa.deviceSpace();
  if (alsa.cardInfo(control, card) < 0) return [];
  const devices: CardDevice[] = [];
  for (const number: Cell = [-1]; alsa.nextDevice(control, number) >= 0 && number[0] >= 0;) {
    for (const capture of [false, true]) {
      alsa.setDevice(info, number[0]);
      alsa.setStream(info, capture ? SND.PCM_STREAM_CAPTURE : SND.PCM_STREAM_PLAYBACK);
      if (alsa.deviceInfo(control, info) < 0) continue;
      // A card's number depends on the order of plugging, but its id does not.
      const device = `hw:CARD=${alsa.cardId(card)},DEV=${number[0]}`;
      devices.push({ device, capture, name: `${alsa.cardName(card)}: ${alsa.deviceName(info)}` });
    }
  }
  return devices;
}

/** What the card of that number can play and capture on. */
export function devicesOf(alsa: Alsa, card: number): CardDevice[] {
  const restoreErrors = divertErrors(alsa, () => {});
  const control: Cell<Pointer> = [0n];
  const result = alsa.openControl(control, `hw:${card}`, 0);
  try {
    if (result < 0) throw openingFailure(alsa, `sound card ${card}`, result, [card]);
    return devicesBehind(alsa, control[0]);
  } finally {
    if (result >= 0) alsa.closeControl(control[0]);
    restoreErrors();
  }
}
