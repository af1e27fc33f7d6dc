/** What an element and its worker both see while sound flows. The worker hears no message then. */
export interface SharedState {
  /** Indexed by `LEVEL`. One that is NaN is left to the server, which remembers each application's. */
  readonly levels: Float64Array;
  /** The name of the device that the stream is on, in UTF-8 with zeros after it. */
  readonly currentDevice: Uint8Array;
}

export const LEVEL = { volume: 0, mute: 1 };

/** Which server and device to use, and which way. `null` is the default one. */
export interface PulseOptions extends SharedState {
  readonly capture: boolean;
  readonly server: string | null;
  readonly device: string | null;
  readonly clientName: string;
  readonly properties: Readonly<Record<string, string>>;
}
