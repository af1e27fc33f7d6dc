import { createRuntime, formatTime, MILLISECOND, SrcPad } from '@padlink/core';
import type { Element, Pad, Pipeline } from '@padlink/core';
import { hasStrayBytes, printable, traceToFile, withoutKeys } from '@padlink/core/plugin';
import { defineCommand } from '../arguments.js';
import { checkNames } from '../command-line.js';
import { describeMessage, describeTags } from '../describe.js';
import { supervise } from '../supervise.js';
import { clearStatus, note, print, reportWarning, showStatus } from '../terminal.js';

/** Reports the caps of every source pad, also of elements and pads that appear later. */
function watchCaps(pipeline: Pipeline, say: (line: string) => void): void {
  const watchPad = (pad: Pad): void => {
    if (!(pad instanceof SrcPad)) return;
    pad.addProbe({
      event: (event) => {
        if (event.type === 'caps')
          say(printable(`${pad.element.path}.${pad.name}: caps = ${withoutKeys(event.caps.toString())}`));
      },
    });
  };
  const watch = (element: Element): void => {
    element.pads.forEach(watchPad);
    element.on('pad-added', watchPad);
  };
  pipeline.descendants.forEach(watch);
  pipeline.on('deep-element-added', watch);
}

export const command = defineCommand({
  words: 'LINE...',
  options: {
    quiet: { short: 'q', help: 'Keep standard output for media, and show no progress' },
    verbose: { short: 'v', help: 'Show the caps of each pad' },
    messages: { short: 'm', help: 'Show every message' },
    tags: { short: 't', help: 'Show tags' },
    strict: { help: 'Fail if anything is lost' },
    trace: { value: 'FILE', help: "Record what happens, for Chrome's trace viewer" },
    'eos-on-shutdown': { short: 'e', help: 'At Ctrl-C or a hang-up, finish the stream first, so that files are whole' },
  },

  async run(words, { quiet, verbose, messages, tags, strict, trace, 'eos-on-shutdown': finishFirst }) {
    const pipeline = await (await createRuntime()).launch(words);
    if (words.some(hasStrayBytes)) checkNames(pipeline);
    const say = quiet ? note : print;
    const { bus } = pipeline;
    let started: number | undefined;
    bus.on('warning', ({ error }) => reportWarning(error));
    if (!quiet) {
      bus.on('info', ({ source, text }) => note(printable(`${source.name}: ${text}`)));
      bus.on('progress', ({ source, phase, text }) => phase === 'start' && note(printable(`${source.name}: ${text}`)));
    }
    if (verbose) watchCaps(pipeline, say);
    if (messages) bus.on('message', (message) => say(describeMessage(message)));
    if (tags)
      bus.on('tag', (tag) =>
        say(printable(`Tags from ${tag.source.name}:`), ...describeTags(tag.tags).map((line) => `  ${line}`)),
      );
    bus.on('state-changed', ({ source, to }) => {
      if (source !== pipeline || to !== 'playing' || started !== undefined) return;
      started = performance.now();
      if (!quiet) note('Playing');
    });
    const onProgress = (): void =>
      showStatus(`${formatTime(pipeline.position, 1)} / ${formatTime(pipeline.duration, 1)}`);
    const work = (): Promise<void> => pipeline.run({ strict, onProgress: quiet ? undefined : onProgress });
    const endTrace = trace === undefined ? undefined : await traceToFile(pipeline, trace);
    const whole = await supervise(pipeline, work, finishFirst).finally(clearStatus).finally(endTrace);
    const elapsed = formatTime(Math.round((performance.now() - (started ?? performance.now())) * MILLISECOND));
    if (!quiet) note(`${whole ? 'End of stream' : 'Interrupted'} after ${elapsed}`);
  },
});
