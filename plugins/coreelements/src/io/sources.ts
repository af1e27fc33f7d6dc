import { ByteSource, element, MAX_INT, MediaError, property, Rank } from '@padlink/plugin-sdk';
import type { MaybePromise } from '@padlink/plugin-sdk';
import { explained } from './channel.js';
import type { Channel } from './channel.js';
import { identityOf } from './inputs.js';
import type { FileReader } from './inputs.js';
import { describeDescriptor, locationOf, requireLocation, statsOf, uriOf } from './location.js';
import { borrowDescriptor, openPath } from './open.js';
import { withProgress } from './progress.js';

abstract class ChannelSource extends ByteSource {
  #channel: Channel | undefined;
  #label = '';

  /** Reads from the channel until it stops. Errors call it `label`. */
  protected async attach(label: string, opening: Promise<Channel>): Promise<void> {
    this.#label = label;
    this.#channel = await explained(
      () => opening,
      (error) => MediaError.from(error, 'open', `cannot open ${label}`),
    );
  }

  protected override stop(): void {
    this.#channel?.close();
    this.#channel = undefined;
  }

  protected override get seekable(): boolean {
    return this.#channel?.seekable ?? false;
  }

  protected override get immediate(): boolean {
    return this.seekable;
  }

  protected override get length(): number | undefined {
    return this.#channel?.size;
  }

  protected read(offset: number, size: number, signal: AbortSignal, into?: Buffer): MaybePromise<Uint8Array> {
    return explained(
      () => this.#channel?.read(offset, size, signal, into) ?? new Uint8Array(),
      (error) => MediaError.from(error, 'read', `cannot read ${this.#label}`),
    );
  }
}

/** Reads a file, a named pipe or a device. */
@element({
  name: 'filesrc',
  klass: 'Source/File',
  description: 'Reads a file',
  rank: Rank.PRIMARY,
  caps: 'ANY',
  uriSchemes: ['file'],
})
export class FileSrc extends ChannelSource {
  @property({ type: 'string', readAtStart: true, description: 'The path of the file' })
  location: string | undefined;

  @property({ type: 'string', description: 'The location as a file: URI' })
  get uri(): string | undefined {
    return uriOf(this.location);
  }

  set uri(uri: string | undefined) {
    this.location = locationOf(uri);
  }

  override get repeatableWork(): number | undefined {
    const found = statsOf(this.location);
    return found?.isFile() ? found.size : undefined;
  }

  protected override start(signal: AbortSignal): Promise<void> {
    const location = requireLocation(this.name, this.location);
    return this.attach(location, openPath(location, 'read', signal, this));
  }

  /** A named pipe opens at once, so it is the first read that waits for a writer. */
  protected override read(offset: number, size: number, signal: AbortSignal, into?: Buffer): MaybePromise<Uint8Array> {
    const bytes = super.read(offset, size, signal, into);
    return offset === 0 ? withProgress(this, `waiting for data from ${this.location}`, bytes, signal) : bytes;
  }
}

/** Reads a descriptor, and leaves it open. */
@element({ name: 'fdsrc', klass: 'Source/File', description: 'Reads an open file descriptor', caps: 'ANY' })
export class FdSrc extends ChannelSource implements FileReader {
  @property({
    type: 'int',
    min: 0,
    max: MAX_INT,
    readAtStart: true,
    description: 'The descriptor; 0 is standard input',
  })
  fd = 0;

  _reads(identity: string): boolean {
    return identityOf(this.fd) === identity;
  }

  protected override start(): Promise<void> {
    return this.attach(describeDescriptor(this.fd), borrowDescriptor(this.fd, 'read'));
  }
}
