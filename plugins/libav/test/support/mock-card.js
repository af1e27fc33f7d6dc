// A card for machines that have none. Its surfaces are ordinary frames, and it can be told when to fail.
import { Cards, Refusal } from '../../.build/hardware/card.js';
import { ROWS } from '../../.build/hardware/table.js';
import { avGetPixFmtFromName, avGetPixFmtName, SoftwareScaleContext } from 'node-av/lib';

const SURFACE_FORMATS = { yuv420p: 'NV12', yuv420p10le: 'P010_10LE' };

function convert(source, target) {
  const scaler = new SoftwareScaleContext();
  scaler.allocContext();
  scaler.setOption('sws_flags', 'area');
  target.copyProps(source);
  scaler.scaleFrameSync(target, source);
  scaler.freeContext();
}

export class MockCard {
  /** How often each kind of work has been asked for, and how often it succeeds. */
  counts = {};
  limits = {};

  /** Registers every hardware element in a runtime, and has them use this card. */
  serve(runtime) {
    const open = (api) => (this.#count('open'), Object.assign(this, { api }));
    runtime.container.registerInstance(Cards, { open });
    runtime.registry.register(...ROWS.map((row) => row.declare()));
    return this;
  }

  reset(limits = {}) {
    Object.assign(this, { counts: {}, limits });
  }

  adoptDecoder() {}

  adoptEncoder() {}

  formatOf(frame) {
    this.#count('decode');
    return SURFACE_FORMATS[avGetPixFmtName(frame.format)];
  }

  async download(surface, target) {
    this.downloadSync(surface, target);
  }

  downloadSync(surface, target) {
    this.#count('download');
    convert(surface, target);
  }

  openUpload() {
    return { run: async (source, target) => (this.#count('upload'), void target.ref(source)), close() {} };
  }

  async openFilters(_info, steps) {
    const [, { w, h, format }] = steps.at(-1);
    const run = async (source, target) => {
      this.#count('scale');
      Object.assign(target, { format: avGetPixFmtFromName(format), width: w, height: h }).getBuffer();
      convert(source, target);
    };
    return { run, close() {} };
  }

  #count(work) {
    this.counts[work] = (this.counts[work] ?? 0) + 1;
    if (this.counts[work] > (this.limits[work] ?? Infinity)) throw new Refusal(`the mock cannot ${work}`);
  }
}
