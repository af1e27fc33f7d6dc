/**
 * Keeps what a pipeline's fakesink named `out` is handed until it stops, and the messages. `until(count)` waits for that many buffers,
 * and rejects with the pipeline's error.
 */
export function observe(pipeline) {
  const [buffers, messages] = [[], []];
  const sink = pipeline.get('out').set({ signalHandoffs: true });
  let wake = () => {};
  const stop = sink.on('handoff', (buffer) => {
    const { pts, duration, offset, discont, delta } = buffer;
    const [data, caps, arrived] = [Buffer.from(buffer.data), sink.sinkPads[0].caps, pipeline.runningTime];
    buffers.push({ pts, duration, offset, discont, delta, data, caps, arrived });
    wake();
  });
  pipeline.bus.syncHandler = (message) => {
    messages.push(message);
    if (
      message.type === 'state-changed' &&
      message.source === sink &&
      message.from === 'paused' &&
      message.to === 'ready'
    )
      stop();
    wake();
  };
  const until = async (count) => {
    while (!pipeline.error && buffers.length < count) await new Promise((resolve) => (wake = resolve));
    if (pipeline.error) throw pipeline.error;
  };
  return { pipeline, buffers, until, posted: (type) => messages.filter((message) => message.type === type) };
}
