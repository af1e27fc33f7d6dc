import { Caps, element, findType, Fraction, MediaError, property } from '@padlink/plugin-sdk';
import { MultiFileSrc } from './multifilesrc.js';

/** A `multifilesrc` that finds the format and the number of its images itself. */
@element({
  name: 'imagesequencesrc',
  klass: 'Source/File/Video',
  description: 'Reads numbered images as video',
  caps: 'ANY',
})
export class ImageSequenceSrc extends MultiFileSrc {
  @property({ readAtStart: true, description: 'The images in a second' })
  framerate = new Fraction(30);

  #found: { readonly caps: Caps; readonly count: number } | undefined;

  protected override get rate(): number {
    return Number(this.#found?.caps.first.fraction('framerate') ?? this.framerate);
  }

  protected override get count(): number | undefined {
    return this.#found?.count;
  }

  protected override availableCaps(): Caps {
    return this.#found?.caps ?? Caps.ANY;
  }

  protected override propertyChanged(): void {
    if (!(Number(this.framerate) > 0)) throw new MediaError('property', `framerate of ${this.name} must be above 0`);
  }

  protected override async start(): Promise<void> {
    this.#found = undefined;
    const { numbered } = this.begin();
    if (!numbered) throw new MediaError('settings', `location of ${this.name} needs a number, as in frame%05d.png`);
    const first = this.read(true)!;
    const peek = (offset: number, length: number): Buffer => first.subarray(offset, offset + length);
    const type = this.caps ?? (await findType(this.runtime, { size: first.length, peek }))?.caps;
    const [image] = type ? Caps.from(type).structures : [];
    if (!image?.name.startsWith('image/'))
      throw new MediaError('wrong-type', `the first file of ${this.location} is no image of a known kind`);
    const caps = new Caps([image.without('width', 'height').with({ framerate: this.framerate, parsed: true })]);
    this.#found = { caps, count: [...this.listFiles()].length };
  }
}
