import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MediaError } from '../support/errors.js';
import { toDot } from './dot.js';
import type { Pipeline } from '../graph/pipeline.js';

/** Writes the pipeline's graph into `folder` at each change of its state and at each error. */
export function dumpDotFiles(pipeline: Pipeline, folder: string): void {
  let count = 0;
  const stop = pipeline.bus.on('message', (message) => {
    const ownChange = message.type === 'state-changed' && message.source === pipeline;
    if (!ownChange && message.type !== 'error') return;
    const moment = message.type === 'state-changed' ? `${message.from}-to-${message.to}` : 'error';
    const name = `${process.pid}-${pipeline.name.replace(/[^\w-]/g, '_')}-${String(count++).padStart(2, '0')}-${moment}.dot`;
    try {
      mkdirSync(folder, { recursive: true });
      writeFileSync(join(folder, name), toDot(pipeline));
    } catch (error) {
      stop();
      pipeline.postWarning(MediaError.from(error, 'write', `cannot write to PADLINK_DOT_DIR ${folder}`));
    }
  });
}
