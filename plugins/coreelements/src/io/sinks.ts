import { devNull } from 'node:os';
import { element, MAX_INT, MediaError, property, Rank, Sink } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer, Segment } from '@padlink/plugin-sdk';
import { explained, hasCode } from './channel.js';
import type { Channel } from './channel.js';
import { identityOf, refuseInput } from './inputs.js';
import { describeDescriptor, locationOf, requireLocation, statsOf, uriOf } from './location.js';
import { borrowDescriptor, openPath } from './open.js';

abstract class ChannelSink extends Sink {
  override sync = false;

  #channel: Channel | undefined;
  #label = '';
  #offset = 0;
  #identity: string | undefined;
  #hasBegun = false;

  /** Writes to the channel until it stops. Errors call it `label`, and `file` is its path or descriptor. */
  protected async attach(label: string, file: string | number, open: () => Promise<Channel>): Promise<void> {
    this.#identity = identityOf(file);
    refuseInput(this, label, this.#identity);
    this.#hasBegun = false;
    this.#label = label;
    this.#offset = 0;
    this.#channel = await explained(open, (error) =>
      MediaError.from(error, 'open', `cannot open ${label} for writing`),
    );
  }

  protected override finish(): void {
    if (!this.#hasBegun) this.#begin();
  }

  protected override stop(): MaybePromise<void> {
    const channel = this.#channel;
    this.#channel = undefined;
    return explained(() => channel?.close(), this.#explain);
  }

  protected override get seekable(): boolean {
    return this.#channel?.seekable ?? false;
  }

  protected override get keepsBytes(): boolean {
    return this.#channel?.keepsBytes ?? false;
  }

  protected override get joinsLists(): boolean {
    return true;
  }

  protected override segmentChanged({ format, start }: Segment): void {
    if (format === 'bytes') this.#offset = start;
  }

  protected render({ data }: MediaBuffer, signal: AbortSignal): MaybePromise<void> {
    if (!this.#hasBegun) this.#begin();
    const offset = this.#offset;
    this.#offset += data.length;
    return explained(() => this.#channel?.write(offset, data, signal), this.#explain);
  }

  /** Sinks start before sources, so only now is it known that the input is there, and which file it is. */
  #begin(): void {
    refuseInput(this, this.#label, this.#identity);
    void explained(() => this.#channel?.empty?.(), this.#explain);
    this.#hasBegun = true;
  }

  readonly #explain = (cause: unknown): MediaError => {
    const doing = `cannot write to ${this.#label}`;
    if (!hasCode(cause, 'EPIPE') && !hasCode(cause, 'ECONNRESET')) return MediaError.from(cause, 'write', doing);
    return new MediaError('write', `${doing}: the reader has closed the pipe`, { cause });
  };
}

/** Writes a file, a named pipe or a device. A buffer has reached the system by the time that it is rendered. */
@element({
  name: 'filesink',
  klass: 'Sink/File',
  description: 'Writes a file',
  rank: Rank.PRIMARY,
  caps: 'ANY',
  uriSchemes: ['file'],
})
export class FileSink extends ChannelSink {
  @property({ type: 'string', readAtStart: true, description: 'The path of the file' })
  location: string | undefined;

  @property({ type: 'string', description: 'The location as a file: URI' })
  get uri(): string | undefined {
    return uriOf(this.location);
  }

  set uri(uri: string | undefined) {
    this.location = locationOf(uri);
  }

  @property({ readAtStart: true, description: 'Add to the end of the file in place of replacing it' })
  append = false;

  protected override get outputUri(): string | undefined {
    return this.uri;
  }

  override get repeatableWork(): number | undefined {
    const isFile = statsOf(this.location)?.isFile() ?? true;
    return (isFile || this.location === devNull) && !this.append && !this.sync ? 0 : undefined;
  }

  protected override start(signal: AbortSignal): Promise<void> {
    const location = requireLocation(this.name, this.location);
    return this.attach(location, location, () => openPath(location, this.append ? 'append' : 'write', signal, this));
  }
}

/** Writes to a descriptor, and leaves it open. */
@element({ name: 'fdsink', klass: 'Sink/File', description: 'Writes to an open file descriptor', caps: 'ANY' })
export class FdSink extends ChannelSink {
  @property({
    type: 'int',
    min: 0,
    max: MAX_INT,
    readAtStart: true,
    description: 'The descriptor; 1 is standard output',
  })
  fd = 1;

  protected override start(): Promise<void> {
    return this.attach(describeDescriptor(this.fd), this.fd, () => borrowDescriptor(this.fd, 'write'));
  }
}
