import { Transform, VideoInfo, type Caps, type ElementClass, type MediaBuffer } from '@padlink/plugin-sdk';
import type { Scaler, Scaling } from '../convert/scaler.js';
import type { VideoConvert } from '../convert/video-converters.js';
import { onCard, placed, placedAnywhere, type Api } from './apis.js';
import { CardScaler, type Site } from './card-scaler.js';

const isOnCard = (caps: Caps, api: Api): boolean => !onCard(caps, api).isEmpty;

/** One of the software converters, with its properties and its choice of formats, made to work on a card. */
export function converterOn(api: Api, Base: typeof VideoConvert): ElementClass {
  return class extends Base {
    #staysOnCard = false;

    protected override transformCaps(caps: Caps): Caps {
      return placedAnywhere(super.transformCaps(caps), api);
    }

    protected override fixate(choices: Caps, input: Caps): Caps {
      const stays = isOnCard(choices, api);
      const output = super.fixate(placed(stays ? onCard(choices, api) : choices), placed(input));
      return placed(output, stays ? api : undefined);
    }

    protected override configure(input: Caps, output: Caps): void {
      super.configure(input, output);
      this.#staysOnCard = isOnCard(output, api);
      this.passthrough &&= this.#staysOnCard === isOnCard(input, api);
    }

    protected override makeScaler(...settings: ConstructorParameters<typeof Scaler>): Scaling {
      return new CardScaler({ element: this, api, staysOnCard: this.#staysOnCard }, ...settings);
    }
  };
}

/** Moves pictures onto a card or off it, as its source caps say. */
export abstract class Transfer extends Transform {
  protected abstract readonly api: Api;
  #mover: CardScaler | undefined;

  /** FFmpeg's call must end before what it uses is flushed or freed. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  protected override transformCaps(caps: Caps): Caps {
    return placedAnywhere(caps, this.api);
  }

  protected override configure(input: Caps, output: Caps): void {
    const site: Site = { element: this, api: this.api, staysOnCard: isOnCard(output, this.api) };
    const info = VideoInfo.fromCaps(input);
    this.stop();
    this.passthrough = site.staysOnCard === isOnCard(input, this.api);
    if (!this.passthrough) this.#mover = new CardScaler(site, info, info, 'bilinear', 0);
  }

  protected transform(buffer: MediaBuffer): Promise<MediaBuffer> {
    return this.#mover!.scale(buffer);
  }

  protected override stop(): void {
    this.#mover?.close();
    this.#mover = undefined;
  }
}
