import { Bin, Caps, element, GhostSinkPad, MediaError, property, streamTypeOf } from '@padlink/plugin-sdk';
import { Autoplugger } from '@padlink/plugin-sdk/autoplug';
import type { Message, Pad } from '@padlink/plugin-sdk';
import { discard } from '../dynamic-bin.js';
import { Branch, type Site } from './branch.js';
import { Inlet } from './inlet.js';
import { planFor } from './plan.js';
import { readProfile, type StreamProfile } from './profile.js';
import { inputCapsOf, inputFor, makeWriter } from './writers.js';

/** A stream whose format is known. One that ended without a format has no branch. */
interface Arrival {
  readonly profile?: StreamProfile;
  readonly branch?: Branch;
  /** Lets the data on to the muxer. Set from when the branch is built until it is linked. */
  release?: () => void;
  isBuilt: boolean;
}

/** What one start of the bin shares among its streams. */
interface Run extends Site {
  readonly arrivals: Map<Inlet, Arrival>;
}

const REQUEST = { direction: 'sink', presence: 'request', caps: 'ANY' } as const;
const OPTIONS = {
  klass: 'Generic/Bin/Encoder/Muxer',
  src: 'ANY',
  pads: { 'video_%u': REQUEST, 'audio_%u': REQUEST, 'subtitle_%u': REQUEST },
};

/** Plugs what it takes to write its inputs, raw or encoded, in the formats of a profile. */
@element({ ...OPTIONS, name: 'encodebin', description: 'Converts, encodes and muxes streams as a profile says' })
export class EncodeBin extends Bin {
  @property({ description: 'The formats to write, as container:video:audio' })
  profile = '';

  @property({
    values: ['profile', 'container', 'none'],
    description:
      'Which streams are not encoded again: those in a format of the profile, or all that the container holds',
  })
  passthrough: 'profile' | 'container' | 'none' = 'profile';

  @property({ description: 'The pads whose streams are encoded in any case, such as video_0,audio_1' })
  reencode = '';

  @property({
    description: 'Turn pictures as their tags say, even if that means encoding a stream that could be copied',
  })
  upright = false;

  @property({ description: 'Cut copied video exactly to its segments, by encoding only the pictures at the cuts' })
  avoidReencoding = false;

  readonly #src = this.addGhostPad('src', 'src');
  readonly #plugger = new Autoplugger(this);
  readonly #inlets = new Map<Pad, Inlet>();
  #run: Run | undefined;

  protected override interceptMessage(message: Message): boolean {
    for (const { branch } of this.#run?.arrivals.values() ?? []) branch?.audit?.hear(message);
    return this.#plugger.intercept(message);
  }

  protected override padRequested(name: string): Pad {
    const ghost: GhostSinkPad = this.addGhostPad(name, 'sink');
    const inlet = new Inlet(
      ghost.name,
      (asking, caps) => this.#settle(asking, caps),
      (asking, caps) => this.#run?.arrivals.get(asking)?.branch?.follow(caps),
    );
    this.#inlets.set(ghost, inlet);
    this.add(inlet);
    ghost.target = inlet.sink;
    if (this.#run) void inlet.syncStateWithParent();
    return ghost;
  }

  protected override padReleased(pad: Pad): void {
    const inlet = this.#inlets.get(pad);
    if (!inlet) return;
    this.#inlets.delete(pad);
    // What the branch holds still belongs in the file.
    const ended = Promise.resolve(this.#run?.arrivals.get(inlet)?.isBuilt && inlet.src.pushEvent({ type: 'eos' }));
    ended
      .then(() => discard(inlet))
      .then(() => this.#run && this.#join(this.#run))
      .catch((error) => this.postError(error));
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const profile = await readProfile(this.runtime, this.profile);
    const formats = profile.streams.map(({ format }) => format);
    const muxer =
      profile.container && (await makeWriter(this.runtime, profile.container, 'Muxer | Formatter', formats));
    const storable = muxer && inputCapsOf(muxer);
    const misfit = storable && formats.find((format) => !format.canIntersect(storable));
    if (misfit) {
      await muxer.setState('null');
      throw new MediaError(
        'property',
        `${muxer.factoryName} cannot hold ${misfit.first.name}; change the profile of ${this.name}`,
      );
    }
    if (muxer) {
      const filter = await this.runtime.make('capsfilter', { caps: profile.container?.format ?? Caps.ANY });
      this.add(muxer, filter);
      this.#src.target = muxer.link(filter).srcPads[0];
    }
    const site = { bin: this, plugger: this.#plugger, signal, storable, profile, muxer };
    this.#run = { ...site, cutsCopies: this.avoidReencoding, arrivals: new Map() };
  }

  protected override async stop(): Promise<void> {
    this.#run = undefined;
    for (const child of this.children) if (!(child instanceof Inlet)) await discard(child);
  }

  async #settle(inlet: Inlet, caps: Caps | undefined): Promise<void> {
    const run = this.#run;
    if (!run) return;
    try {
      if (caps) await this.#build(run, inlet, caps);
      else run.arrivals.set(inlet, { isBuilt: true });
      if (!run.signal.aborted) this.#join(run);
    } catch (error) {
      if (!run.signal.aborted) throw error;
    }
  }

  async #build(run: Run, inlet: Inlet, caps: Caps): Promise<void> {
    const taken = [...run.arrivals.values()].map(({ profile }) => profile);
    const profiles = run.profile.streams.filter((each) => taken.filter((one) => one === each).length < each.presence);
    const orientation = inlet.sink.stream?.tags?.['image-orientation'] ?? 'rotate-0';
    const turns = this.upright && streamTypeOf(caps) === 'video';
    const isNamed = this.reencode.split(',').some((name) => name.trim() === inlet.name);
    const keep = isNamed || (turns && orientation !== 'rotate-0') ? 'none' : this.passthrough;
    const plan = planFor(caps, { profiles, storable: run.storable, keep });
    const branch = new Branch(run, inlet);
    const arrival: Arrival = { profile: plan.profile, branch, isBuilt: false };
    run.arrivals.set(inlet, arrival);
    await branch.build(caps, plan, turns);
    if (run.signal.aborted) return;
    arrival.release = await branch.output.block();
    arrival.isBuilt = true;
  }

  /** Links the branches once all are built, so that the muxer knows of every stream, in the order of the pads. */
  #join({ arrivals, muxer }: Run): void {
    const all = [...this.#inlets.values()].map((inlet) => arrivals.get(inlet));
    if (!all.every((arrival) => arrival?.isBuilt)) return;
    const ordered = new Set([...all, ...arrivals.values()]);
    if (all.length > 0 && ![...ordered].some((arrival) => arrival?.branch))
      throw new MediaError('empty', `the streams of ${this.name} ended before they had a format`);
    const releases = [...ordered].flatMap((arrival) => {
      if (!arrival?.branch || !arrival.release) return [];
      const { branch, release } = arrival;
      arrival.release = undefined;
      if (muxer) branch.output.link(inputFor(muxer, branch.format));
      else if (this.#src.target)
        throw new MediaError('link', `${this.name} needs a container in its profile to write several streams`);
      else this.#src.target = branch.output;
      return [release];
    });
    // A muxer would wait for ever for a fixed input that no stream has taken.
    const unused = releases.length > 0 ? (muxer?.sinkPads.filter(({ peer }) => !peer) ?? []) : [];
    for (const pad of unused) void pad.sendEvent({ type: 'eos' });
    const branches = [...ordered].flatMap((arrival) => arrival?.branch ?? []);
    if (!branches.some(({ encodesPictures }) => encodesPictures)) for (const branch of branches) branch.tighten();
    for (const release of releases) release();
  }
}

/** The name that `encodebin` also goes by in GStreamer. */
@element({ ...OPTIONS, name: 'encodebin2', description: 'Another name for encodebin' })
export class EncodeBin2 extends EncodeBin {}
