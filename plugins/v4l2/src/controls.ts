import { Caps, MediaError, suggestion } from '@padlink/plugin-sdk';
import { systemText } from './errors.js';
import { V4L2 } from './native/abi.js';
import type { Control, DeviceError } from './native/protocol.js';
import type { CameraThread } from './thread.js';

/** The controls that are properties. Drivers name them as they like, so they go by their numbers. */
export const PICTURE_CONTROLS = {
  brightness: V4L2.CID_BRIGHTNESS,
  contrast: V4L2.CID_CONTRAST,
  saturation: V4L2.CID_SATURATION,
  hue: V4L2.CID_HUE,
};

/** What a driver means by refusing a control. */
const CONTROL_REFUSALS: Record<string, string | undefined> = {
  EINVAL: 'it does not take that value',
  ERANGE: 'it does not take that value',
  EACCES: 'it is under automatic control; turn that off first',
  EBUSY: 'it cannot change during capture',
};

export type PictureControl = keyof typeof PICTURE_CONTROLS;
export type Setting = readonly [name: string, value: number];

export function isPictureControl(name: string): name is PictureControl {
  return Object.hasOwn(PICTURE_CONTROLS, name);
}

/** `White Balance, Automatic` becomes `white_balance_automatic`, as v4l2-ctl spells it. */
function keyOf(name: string): string {
  return (name.toLowerCase().match(/[a-z\d]+/g) ?? []).join('_');
}

/** Reads `name=value` pairs with commas between. They may follow a structure's name, which means nothing. */
export function parseSettings(text = ''): Setting[] {
  const wrong = (cause?: unknown): MediaError =>
    new MediaError(
      'property',
      `extra-controls must be whole numbers by name, as in "gain=10,sharpness=2", not "${text}"`,
      { cause },
    );
  if (text.trim() === '') return [];
  let structures;
  try {
    ({ structures } = Caps.parse(/^[^,]*=/.test(text) ? `controls, ${text}` : text));
  } catch (cause) {
    throw wrong(cause);
  }
  if (structures.length !== 1 || structures[0].fields.size === 0) throw wrong();
  return [...structures[0].fields].map(([name, value]) => {
    if (typeof value !== 'number' && typeof value !== 'boolean') throw wrong();
    return [name, Number(value)];
  });
}

/** The control of that name. */
export function findControl(controls: readonly Control[], name: string): Control | undefined {
  const key = keyOf(name);
  return controls.find((control) =>
    isPictureControl(key) ? control.id === PICTURE_CONTROLS[key] : keyOf(control.name) === key,
  );
}

/** Why a setting cannot be made, if it cannot. The kernel would quietly take the nearest value that it has. */
function objectionTo(controls: readonly Control[], [name, value]: Setting): string | undefined {
  const control = findControl(controls, name);
  if (!control) {
    const keys = controls.filter(({ readOnly }) => !readOnly).map((each) => keyOf(each.name));
    return `it has no such control${suggestion(keyOf(name), keys) || `; it has ${keys.join(', ') || 'none'}`}`;
  }
  if (control.readOnly) return 'that control is read-only';
  return value < control.min || value > control.max ? `give a value from ${control.min} to ${control.max}` : undefined;
}

/** Sets controls in order. If one can be seen to be wrong, none is set. A device that has gone is a `DeviceError`. */
export async function setControls(
  thread: CameraThread,
  controls: readonly Control[],
  settings: readonly Setting[],
  deviceTitle: string,
): Promise<void> {
  const refusal = ([name, value]: Setting, why: string): MediaError =>
    new MediaError('settings', `cannot set ${name} to ${value} on ${deviceTitle}: ${why}`);
  for (const setting of settings) {
    const objection = objectionTo(controls, setting);
    if (objection) throw refusal(setting, objection);
  }
  const calls = settings.map(async (setting) => {
    const [name, value] = setting;
    const control = findControl(controls, name)!;
    await thread.call('setControl', control.id, value).catch((error: DeviceError) => {
      throw error.reason === 'ENODEV'
        ? error
        : refusal(setting, CONTROL_REFUSALS[error.reason] ?? systemText(error.reason));
    });
    control.value = value;
  });
  await Promise.all(calls);
}
