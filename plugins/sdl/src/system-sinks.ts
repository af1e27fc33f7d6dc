import { element, generateFeatures } from '@padlink/plugin-sdk';
import { SYSTEMS } from './systems.js';
import type { WindowSystem } from './systems.js';
import { SdlVideoSink, WINDOW_CAPS } from './video-sink.js';

/** `sdlvideosink`, held to each window system in turn. They have no rank, so only a user chooses one. */
export const systemSinks = generateFeatures(() =>
  Object.entries(SYSTEMS).map(([name, system]) =>
    element({
      name,
      klass: 'Sink/Video/Device',
      description: system.description,
      caps: WINDOW_CAPS,
      properties: system.variable
        ? {
            display: {
              type: 'string',
              readAtStart: true,
              description: `The server, if not that of ${system.variable}`,
            },
          }
        : {},
    })(
      class extends SdlVideoSink {
        display: string | undefined;

        protected override get system(): WindowSystem {
          return system;
        }

        protected override get server(): string | undefined {
          return this.display;
        }
      },
    ),
  ),
);
