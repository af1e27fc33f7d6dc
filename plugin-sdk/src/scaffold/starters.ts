/** The parts of a new plugin that depend on its base class. */
export interface Starter {
  readonly base: string;
  readonly imports: string;
  readonly types?: string;
  readonly klass: string;
  readonly description: string;
  readonly caps: string;
  readonly body: string;
  /** The harness's options, and a test of the element in it. */
  readonly harness: string;
  readonly test: string;
  /** A launch line in which `%s` is the element. */
  readonly line: string;
}

/** What a new plugin's element can start as. */
export const STARTERS = {
  transform: {
    base: 'Transform',
    imports: 'element, property, Transform',
    types: 'MediaBuffer',
    klass: 'Filter',
    description: 'Passes on every buffer, or one in several',
    caps: "'ANY'",
    body: `  @property({ type: 'int', min: 1, description: 'Pass on one buffer in this many' })
  every = 1;

  #count = 0;

  protected override start(): void {
    this.#count = 0;
  }

  /** Return the buffer, another, several or none. To change its bytes, write to \`buffer.writable()\`. */
  protected transform(buffer: MediaBuffer): MediaBuffer | undefined {
    return this.#count++ % this.every === 0 ? buffer : undefined;
  }`,
    harness: '{ properties: { every: 2 } }',
    test: `  for (const text of ['a', 'b', 'c']) await harness.push(Buffer.from(text));
  const output = await harness.end();
  t.same(output.map(({ data }) => data.toString()), ['a', 'c']);`,
    line: 'videotestsrc num-buffers=90 ! %s every=10 ! autovideosink',
  },
  audio: {
    base: 'AudioFilter',
    imports: 'AudioFilter, element, FLOAT_AUDIO, property',
    klass: 'Filter/Effect/Audio',
    description: 'Scales samples',
    caps: 'FLOAT_AUDIO',
    body: `  @property({ min: 0, max: 10, description: 'Linear factor' })
  factor = 1;

  /** Change the interleaved samples in place. Full scale is -1 to 1. */
  protected process(samples: Float32Array): void {
    for (let i = 0; i < samples.length; i++) samples[i] *= this.factor;
  }`,
    harness: `{
    input: 'audio/x-raw, format=F32LE, layout=interleaved, rate=8000, channels=1',
    properties: { factor: 2 },
  }`,
    test: `  await harness.push(Float32Array.of(0.25));
  t.equal((await harness.pull()).data.readFloatLE(), 0.5);`,
    line: 'audiotestsrc num-buffers=90 ! %s factor=0.2 ! audioconvert ! autoaudiosink',
  },
  video: {
    base: 'VideoFilter',
    imports: 'element, property, rawVideoCaps, VideoFilter',
    klass: 'Filter/Effect/Video',
    description: 'Makes pictures lighter or darker',
    caps: "rawVideoCaps(['RGBA', 'RGBx', 'BGRA', 'BGRx'])",
    body: `  @property({ min: 0, max: 10, description: 'Linear factor' })
  factor = 1;

  /** Change the frame in place. In these formats a pixel is three colours and a fourth byte. */
  protected process(pixels: Buffer): void {
    for (let i = 0; i < pixels.length; i++) if (i % 4 < 3) pixels[i] = Math.min(255, pixels[i] * this.factor);
  }`,
    harness: `{
    input: 'video/x-raw, format=RGBA, width=1, height=1, framerate=25/1',
    properties: { factor: 2 },
  }`,
    test: `  await harness.push(Uint8Array.of(10, 20, 200, 100));
  t.same([...(await harness.pull()).data], [20, 40, 255, 100]);`,
    line: 'videotestsrc num-buffers=90 ! %s factor=0.5 ! videoconvert ! autovideosink',
  },
} satisfies Record<string, Starter>;
