/** SDL numbers a key that types no character by its place on a USB keyboard, with this bit set. */
const BY_PLACE = 1 << 30;

function run(first: number, names: string): (readonly [number, string])[] {
  return names.split(' ').map((name, index) => [first + index, name]);
}

const NAMES = new Map([
  ...run(8, 'BackSpace Tab'),
  ...run(13, 'Return'),
  ...run(27, 'Escape'),
  ...run(32, 'space exclam quotedbl numbersign dollar percent ampersand apostrophe parenleft parenright'),
  ...run(42, 'asterisk plus comma minus period slash'),
  ...run(58, 'colon semicolon less equal greater question at'),
  ...run(91, 'bracketleft backslash bracketright asciicircum underscore grave'),
  ...run(123, 'braceleft bar braceright asciitilde Delete'),
  ...run(BY_PLACE + 57, 'Caps_Lock F1 F2 F3 F4 F5 F6 F7 F8 F9 F10 F11 F12 Print Scroll_Lock Pause Insert Home Prior'),
  ...run(BY_PLACE + 77, 'End Next Right Left Down Up Num_Lock KP_Divide KP_Multiply KP_Subtract KP_Add KP_Enter'),
  ...run(BY_PLACE + 89, 'KP_1 KP_2 KP_3 KP_4 KP_5 KP_6 KP_7 KP_8 KP_9 KP_0 KP_Decimal'),
  ...run(BY_PLACE + 101, 'Menu'),
  ...run(BY_PLACE + 224, 'Control_L Shift_L Alt_L Super_L Control_R Shift_R Alt_R Super_R'),
]);

/**
 * X11's name for a key, which is what GStreamer uses; outside ASCII it is the character itself. SDL's code ignores
 * Shift, so the text that the key typed comes first.
 */
export function keyName(code: number, typed?: string): string {
  const meant = code < BY_PLACE ? (typed?.codePointAt(0) ?? code) : code;
  return NAMES.get(meant) ?? (meant > 32 && meant <= 0x10ffff ? String.fromCodePoint(meant) : 'unknown');
}
