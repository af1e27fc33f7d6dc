// What the tests of SRT share: pipelines that end with the test, and a link that loses packets.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createRuntime, SECOND } from 'padlink';

export const runtime = await createRuntime();
export const LISTEN = 'srt://127.0.0.1:0?mode=listener';
export const CAMERA = `videotestsrc is-live=true pattern=ball ! video/x-raw,format=I420,width=160,height=120,framerate=25/1
  ! x264enc key-int-max=10 tune=zerolatency ! mpegtsmux`;

/** Plays a line whose SRT element is named `srt`. `buffers` are those that leave an element named `seen`. */
export async function play(t, line) {
  const pipeline = await runtime.launch(line);
  const srt = pipeline.get('srt');
  // The process of a peer may take long to start on a busy machine.
  if (!line.includes('timeout=')) srt.set({ timeout: 60 * SECOND });
  const [buffers, warnings, infos] = [[], [], []];
  const see = ({ data, pts, discont }) => void buffers.push({ data: Buffer.from(data), pts, discont });
  if (line.includes('name=seen')) pipeline.get('seen').srcPads[0].addProbe({ buffer: see });
  pipeline.bus.on('warning', ({ error }) => warnings.push(error.message));
  pipeline.bus.on('info', ({ text }) => infos.push(text));
  /** Resolves with the error, or with nothing at the end of the stream. */
  const ended = new Promise((resolve) => {
    pipeline.bus.on('eos', () => resolve());
    pipeline.bus.on('error', ({ error }) => resolve(error));
  });
  t.teardown(() => pipeline.dispose());
  await pipeline.play();
  const bytes = () => Buffer.concat(buffers.map(({ data }) => data));
  return { pipeline, srt, uri: `srt://127.0.0.1:${srt.currentPort}`, buffers, bytes, warnings, infos, ended };
}

export const receive = (t, properties) => play(t, `srtsrc name=srt ${properties} ! identity name=seen ! fakesink`);

/** Stands before the listener at `port`. `loses` is asked about each packet of data, in either direction. */
export async function lossyLink(t, port, loses) {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 22 });
  const link = { isCut: false, lost: 0 };
  let caller;
  socket.on('message', (packet, from) => {
    if (from.port !== port) caller = from.port;
    const isData = packet[0] < 0x80;
    if (link.isCut || (isData && loses(packet))) link.lost++;
    else socket.send(packet, from.port === port ? caller : port, '127.0.0.1');
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  t.teardown(() => socket.close());
  return Object.assign(link, { uri: `srt://127.0.0.1:${socket.address().port}` });
}
