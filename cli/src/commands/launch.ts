import { createRuntime } from '@padlink/core';
import { reportWarning } from '../terminal.js';

export async function run(args: string[]): Promise<void> {
  const pipeline = await (await createRuntime()).launch(args.filter((word) => word !== '-q'));
  pipeline.bus.on('warning', ({ error }) => reportWarning(error));
  await pipeline.run();
}
