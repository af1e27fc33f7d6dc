import { MediaError, Pipeline } from '@padlink/core';
import type { Caps, Runtime, Stream } from '@padlink/core';

// The signals of playback that the command listens to. It imports no plugin, not even for types.
declare module '@padlink/core' {
  interface ElementEvents {
    'have-type': [caps: Caps];
    'about-to-finish': [];
  }
}

/** What the command uses of `playbin`. */
export interface Player extends Pipeline {
  readonly streams: readonly Stream[];
  readonly selectedStreams: readonly Stream[];
  readonly volume: number;
  readonly mute: boolean;
  selectStreams(streams: readonly Stream[]): Promise<void>;
  next(): Promise<boolean>;
}

export async function makePlayer(runtime: Runtime, properties: Readonly<Record<string, unknown>>): Promise<Player> {
  const player = await runtime.make('playbin', properties);
  if (player instanceof Pipeline && 'selectStreams' in player && 'next' in player) return player as Player;
  throw new MediaError('plugin', 'the playbin that is installed is not one that padlink play can drive');
}
