import { element, MediaBuffer, MediaError, property, SECOND, Source } from '@padlink/plugin-sdk';
import type { Format } from '@padlink/plugin-sdk';
import { describeBuffer, LAST_MESSAGE, SIGNAL_HANDOFFS, SILENT } from './describe.js';

const SIZE_TYPES = { empty: 1, fixed: 2, random: 3 };
const FILL_TYPES = { nothing: 1, zero: 2, random: 3, pattern: 4, 'pattern-span': 5 };
const SIZE = { type: 'int', min: 0, max: 1 << 30 } as const;

/** Makes buffers that mean nothing. */
@element({ name: 'fakesrc', klass: 'Source', description: 'Makes empty or filled buffers, for tests', caps: 'ANY' })
export class FakeSrc extends Source {
  @property({ values: SIZE_TYPES, description: 'How large buffers are: empty, sizemax, or from sizemin to sizemax' })
  sizetype: keyof typeof SIZE_TYPES = 'empty';

  @property({ ...SIZE, description: 'The fewest bytes in a buffer of random size' })
  sizemin = 0;

  @property({ ...SIZE, description: 'The most bytes in a buffer' })
  sizemax = 4096;

  @property({ values: FILL_TYPES, description: 'What buffers hold; a pattern counts up in each buffer, or spans them' })
  filltype: keyof typeof FILL_TYPES = 'nothing';

  @property({ type: 'int', min: 0, description: 'Bytes a second, from which buffers get times; 0 for no times' })
  datarate = 0;

  @property({ description: 'Produce only while playing, and stamp buffers with the running time' })
  isLive = false;

  @property(SIGNAL_HANDOFFS) signalHandoffs = false;
  @property(SILENT) silent = true;
  @property(LAST_MESSAGE) lastMessage = '';

  #offset = 0;

  override get live(): boolean {
    return this.isLive;
  }

  protected override get format(): Format {
    return this.isLive || this.datarate > 0 ? 'time' : 'bytes';
  }

  protected override start(): void {
    this.#offset = 0;
    if (this.sizetype === 'random' && this.sizemin > this.sizemax) {
      throw new MediaError('settings', `sizemin of ${this.name} (${this.sizemin}) is above sizemax (${this.sizemax})`);
    }
  }

  protected create(): MediaBuffer {
    const buffer = this.sizetype === 'empty' ? new MediaBuffer() : this.allocate(this.#nextSize(), this.#fill);
    buffer.offset = this.#offset;
    this.#offset += buffer.size;
    if (this.datarate > 0) {
      buffer.pts = Math.round((buffer.offset / this.datarate) * SECOND);
      buffer.duration = Math.round((this.#offset / this.datarate) * SECOND) - buffer.pts;
    }
    if (!this.silent) this.emit('notify', 'last-message', (this.lastMessage = describeBuffer(buffer)));
    if (this.signalHandoffs) this.emit('handoff', buffer.keep());
    return buffer;
  }

  #nextSize(): number {
    const { sizemin, sizemax } = this;
    return this.sizetype === 'fixed' ? sizemax : sizemin + Math.floor(Math.random() * (sizemax - sizemin + 1));
  }

  readonly #fill = (bytes: Buffer): void => {
    const { filltype } = this;
    if (filltype === 'nothing' || filltype === 'zero') return void bytes.fill(0);
    const first = filltype === 'pattern-span' ? this.#offset : 0;
    for (let index = 0; index < bytes.length; index++)
      bytes[index] = filltype === 'random' ? Math.random() * 256 : first + index;
  };
}
