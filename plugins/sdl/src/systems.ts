/** Where a sink's window is, and how it is drawn. What is left out is SDL's choice. */
export interface WindowSystem {
  /** SDL's video driver, as it spells it. */
  readonly driver?: string;
  /** SDL's ways to draw, best first. */
  readonly renderers?: readonly string[];
  /** The environment variable that names the server. A system that has one has a `display` property. */
  readonly variable?: string;
  /** Variables that SDL is to see as it connects. */
  readonly environment?: Readonly<Record<string, string>>;
  /** It has no windows, so the picture takes the whole screen. */
  readonly bare?: boolean;
  /** What an error calls it, and what that tells the user to do. */
  readonly noun: string;
  readonly remedy: string;
}

export const ANY_SYSTEM: WindowSystem = {
  noun: 'a display',
  remedy: 'set DISPLAY or WAYLAND_DISPLAY to a running one, or choose a driver with SDL_VIDEODRIVER',
};

const X11: WindowSystem = {
  driver: 'x11',
  variable: 'DISPLAY',
  noun: 'the X11 display',
  remedy: 'set DISPLAY or the display property to a running one',
};

/** The sinks that insist on one system, by name. */
export const SYSTEMS: Readonly<Record<string, WindowSystem & { readonly description: string }>> = {
  ximagesink: { ...X11, renderers: ['software'], description: 'Shows video in an X11 window, drawn by the processor' },
  xvimagesink: { ...X11, description: 'Shows video in an X11 window, scaled by the graphics card if there is one' },
  glimagesink: {
    ...ANY_SYSTEM,
    renderers: ['opengl', 'opengles2'],
    description: 'Shows video in a window, through OpenGL',
  },
  waylandsink: {
    driver: 'wayland',
    variable: 'WAYLAND_DISPLAY',
    noun: 'the Wayland display',
    remedy: 'set WAYLAND_DISPLAY or the display property to a running one, whose socket is in XDG_RUNTIME_DIR',
    description: 'Shows video in a Wayland window',
  },
  kmssink: {
    driver: 'KMSDRM',
    bare: true,
    // SDL would otherwise mute the console's keyboard, and Ctrl+C with it.
    environment: { SDL_INPUT_LINUX_KEEP_KBD: '1' },
    noun: 'a KMS display',
    remedy: 'it needs a connected screen that no desktop is using, libgbm, and the right to open /dev/dri',
    description: 'Shows video on a screen with no desktop, through kernel mode setting',
  },
};
