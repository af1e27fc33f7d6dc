import { MediaError } from '@padlink/core';
import type { Caps } from '@padlink/core';
import { STATE_CHECK, STREAM_CHECKS } from './checks.js';
import type { Check } from './checks.js';
import { madeUpFeed, rawFormat } from './feeds.js';
import type { Feed } from './feeds.js';
import { Broken, Untried } from './findings.js';
import { activeHandles, leftOver, openFiles } from './handles.js';
import { Rig } from './rig.js';
import type { Subject, Trial } from './rig.js';

/** What an examination needs from the process that it runs in. */
export interface Examiner {
  /** The samples' files, and with `streams` the streams inside them. */
  samples(kind: 'files' | 'streams'): Promise<readonly Feed[]>;
  /** Says what is about to be done, in case the process does not survive it. */
  begin(check: Pick<Check, 'rule' | 'doing'>): void;
}

const SOURCE_BUFFERS = 10;

async function feedFor(caps: Caps, { name, runtime }: Subject, examiner: Examiner): Promise<Feed | undefined> {
  const is = (klass: string): boolean => runtime.registry.find({ klass }).some((factory) => factory.name === name);
  const readsFiles = is('Demuxer | Parser | (Bin & Decoder)');
  const raw = readsFiles || is('Decoder') ? undefined : rawFormat(caps);
  if (raw) return madeUpFeed(raw);
  for (const kind of readsFiles ? (['files', 'streams'] as const) : (['streams'] as const)) {
    const feed = (await examiner.samples(kind)).find((sample) => sample.caps.isSubsetOf(caps));
    if (feed) return feed;
  }
  return undefined;
}

/** A `MediaError` with a code of its own is an element declining in the proper way. Anything else is a fault. */
function isRefusal(error: MediaError): boolean {
  return error.code !== 'failed' && error.code !== 'plugin';
}

/** Drives one element through the contract. What it finds goes to the subject's findings. */
export class Examination {
  readonly #subject: Subject;
  readonly #examiner: Examiner;
  readonly #feeds = new Map<string, Feed | undefined>();
  #stuck = false;

  constructor(subject: Subject, examiner: Examiner) {
    this.#subject = subject;
    this.#examiner = examiner;
  }

  async run(): Promise<void> {
    const handles = activeHandles();
    const [first, ...others] = STREAM_CHECKS;
    const plays = (await this.#make(STATE_CHECK, 'all of it')) && (await this.#make(first, 'streaming'));
    // A library may open files once and for all, so only those opened after its first use count.
    const files = openFiles();
    for (const check of plays ? others : []) if (!this.#stuck) await this.#make(check);
    const { findings } = this.#subject;
    if (this.#stuck) return void findings.gaps.push('the checks after the one in which it got stuck');
    this.#examiner.begin({ rule: 'handles', doing: 'stopped' });
    const active = await leftOver(activeHandles, handles);
    const open = await leftOver(openFiles, files);
    const advice = 'undo `start` in `stop`, and `open` in `close`';
    if (active.length > 0)
      findings.breach(
        'handles',
        `once stopped it still keeps Node running, with a ${active.join(' and a ')}; ${advice}`,
      );
    if (open.length > 0) findings.breach('handles', `once stopped it still has ${open[0]} open; ${advice}`);
  }

  /** Says whether the check ran to its end. `blocks` names what is not tried if it did not. */
  async #make(check: Check, blocks?: string): Promise<boolean> {
    const { findings } = this.#subject;
    this.#examiner.begin(check);
    try {
      await check.run(this.#trial(check));
      return true;
    } catch (thrown) {
      const error = MediaError.from(thrown);
      const mayDecline =
        blocks !== undefined ||
        check.rule === 'latency' ||
        (check.rule === 'renegotiation' && error.code === 'negotiation');
      if (thrown instanceof Untried || (mayDecline && isRefusal(error))) {
        findings.gaps.push(`${blocks ?? check.doing}: ${error.message}`);
        return false;
      }
      const place = error.location ? `, at ${error.location}` : '';
      if (thrown instanceof Broken) findings.breach(thrown.rule, `while ${check.doing}: ${thrown.message}`);
      else findings.breach(check.rule, `while ${check.doing}, it failed: ${error.message}${place}`);
      if (blocks && !this.#stuck) findings.gaps.push('the checks that need it to play');
      return false;
    }
  }

  #trial(check: Check): Trial {
    return async (play) => {
      const rig = await Rig.create(this.#subject);
      try {
        if (check !== STATE_CHECK) await this.#provide(rig);
        this.#examiner.begin(check);
        rig.watch((observer) => {
          observer.limit = rig.isSource ? SOURCE_BUFFERS : Infinity;
          observer.timed = true;
        });
        return await play(rig);
      } catch (error) {
        this.#stuck ||= error instanceof Broken && error.stuck;
        throw error;
      } finally {
        if (!this.#stuck) await rig.dispose().catch((error: Error) => this.#notStopped(error));
        // Node reports an unhandled rejection only between turns, and it must be laid at this check's door.
        await new Promise(setImmediate);
      }
    };
  }

  #notStopped(error: Error): never {
    this.#stuck = true;
    throw error instanceof Broken ? error : new Broken('states', `it failed to stop: ${error.message}`);
  }

  async #provide({ feeders, element }: Rig): Promise<void> {
    if (element.padTemplates.length + element.pads.length === 0) throw new Untried('it has no pads');
    for (const feeder of feeders) {
      const { name } = feeder.fed;
      const caps = feeder.fed.queryCaps().intersect(this.#subject.inputs[name] ?? 'ANY');
      if (!this.#feeds.has(name)) this.#feeds.set(name, await feedFor(caps, this.#subject, this.#examiner));
      feeder.feed = this.#feeds.get(name);
      if (!feeder.feed) throw new Untried('no sample has its input format');
    }
  }
}
