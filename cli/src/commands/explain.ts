import { createRuntime, MediaError, Pipeline } from '@padlink/core';
import type { AutoplugStep, Element, Stream } from '@padlink/core';
import { describeStream, klassMatcher, printable, toUri } from '@padlink/core/plugin';
import { defineCommand } from '../arguments.js';
import { supervise } from '../supervise.js';
import { paint, print, reportWarning } from '../terminal.js';

function describeStep({ caps, klass, chosen, rejected }: AutoplugStep): string[] {
  const wanted = klassMatcher(klass)('Decoder') ? 'decoder' : 'demuxer or parser';
  const outcome = chosen
    ? `  ${paint('green', chosen.name)} is chosen ${printable(`(rank ${chosen.rank}, from ${chosen.plugin.package})`)}`
    : `  no ${rejected.length > 0 ? 'other ' : ''}${wanted} takes it`;
  const losers = rejected.map(
    ({ factory, reason }) =>
      `  ${paint('yellow', factory.name)} ${printable(`(rank ${factory.rank}) is not: ${reason}`)}`,
  );
  return [
    '',
    `A ${wanted} for ${paint('bold', caps.summary())}`,
    ...(chosen ? [outcome, ...losers] : [...losers, outcome]),
  ];
}

export const command = defineCommand({
  words: 'FILE|URL',
  options: {},

  async run([location]) {
    const steps: AutoplugStep[] = [];
    const notes: string[] = [];
    let played: readonly Stream[] = [];
    const runtime = await createRuntime({ autoplug: { onStep: (step) => steps.push(step) } });
    const player = await runtime.make('playbin', {
      uri: toUri(runtime.registry, location),
      audioSink: 'fakesink',
      videoSink: 'fakesink',
    });
    if (!(player instanceof Pipeline)) throw new MediaError('plugin', 'playbin is not a pipeline');
    for (const problem of runtime.registry.problems) reportWarning(new MediaError('plugin', problem));
    player.on('deep-element-added', (element: Element) => {
      element.on('have-type', (caps) =>
        print(`The content of ${printable(location)} is ${paint('bold', caps.summary())}`),
      );
    });
    player.bus.on('warning', ({ error }) => reportWarning(error));
    player.bus.on('info', ({ source, text }) =>
      notes.push(`${paint('yellow', source.factoryName)}: ${printable(text)}`),
    );
    player.bus.on('streams-selected', ({ streams }) => (played = streams));
    try {
      await supervise(player, () => player.pause());
    } finally {
      print(...steps.sort((a, b) => a.seqnum - b.seqnum).flatMap(describeStep), '', ...notes);
    }
    print(...played.map((stream) => `Plays ${stream.type}: ${describeStream(stream)}`));
  },
});
