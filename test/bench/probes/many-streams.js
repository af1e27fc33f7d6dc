// Decodes one file many times at once to 640x360 RGB in JavaScript's memory, and prints how many pictures that gave.
const [path, count, file] = [process.argv[2], Number(process.argv[3]), process.argv[4]];
const [WIDTH, HEIGHT] = [640, 360];
let pictures = 0;

const take = (bytes) => void (pictures += Number(bytes.length === 3 * WIDTH * HEIGHT));

async function through(elements) {
  const { createRuntime } = await import('@padlink/core');
  const runtime = await createRuntime();
  const wanted = `video/x-raw,format=RGB,width=${WIDTH},height=${HEIGHT}`;
  return async () => {
    const pipeline = await runtime.launch(
      `filesrc location=${file} ! qtdemux ! ${elements} ! ${wanted} ! fakesink name=out`,
    );
    pipeline.get('out').sinkPads[0].peer.addProbe({ buffer: ({ data }) => take(data) });
    pipeline.bus.on('info', ({ text }) => pipeline.postError(new Error(text)));
    await pipeline.run();
  };
}

/** The least that does the job with node-av: one CUDA context, and every slow call on libuv's threads. */
async function bare() {
  const av = await import('node-av/lib');
  const device = new av.HardwareDeviceContext();
  device.create(av.HardwareDeviceContext.findTypeByName('cuda'));
  const allocated = (Type) => {
    const object = new Type();
    object.alloc();
    return object;
  };

  async function scalerFor({ width, height, format, hwFramesCtx }) {
    const graph = allocated(av.FilterGraph);
    graph.nbThreads = 1;
    const source = graph.allocFilter(av.Filter.getByName('buffer'), 'in');
    source.buffersrcParametersSet({ width, height, format, hwFramesCtx, timeBase: { num: 1, den: 30 } });
    source.init();
    const options = `${WIDTH}:${HEIGHT}:interp_algo=bilinear:format=yuv420p`;
    const scale = graph.createFilter(av.Filter.getByName('scale_cuda'), 'scale', options);
    const sink = graph.createFilter(av.Filter.getByName('buffersink'), 'out', null);
    source.link(0, scale, 0);
    scale.link(0, sink, 0);
    await graph.config();
    return { graph, source, sink };
  }

  return async () => {
    const input = new av.FormatContext();
    input.openInputSync(file);
    const { codecpar } = input.streams[0];
    const [codec, decoder] = [av.Codec.findDecoder(codecpar.codecId), new av.CodecContext()];
    decoder.allocContext3(codec);
    decoder.parametersToContext(codecpar);
    Object.assign(decoder, { threadCount: 1, hwDeviceCtx: device }).open2Sync(codec, null);
    const [packet, decoded, scaled, fetched, rgb] = [av.Packet, av.Frame, av.Frame, av.Frame, av.Frame].map(allocated);
    Object.assign(rgb, { format: av.avGetPixFmtFromName('rgb24'), width: WIDTH, height: HEIGHT }).getBuffer();
    const converter = new av.SoftwareScaleContext();
    converter.allocContext();
    let scaler;
    for (let more = true; more; packet.unref()) {
      more = input.readFrameSync(packet) >= 0;
      await decoder.sendPacket(more ? packet : null);
      while (decoder.receiveFrameSync(decoded) >= 0) {
        scaler ??= await scalerFor(decoded);
        scaler.source.buffersrcAddFrameSync(decoded);
        await scaler.sink.buffersinkGetFrame(scaled);
        await scaled.hwframeTransferData(fetched);
        await converter.scaleFrame(rgb, fetched);
        take(rgb.toBuffer());
        for (const frame of [decoded, scaled, fetched]) frame.unref();
      }
    }
    scaler.graph.free();
    decoder.freeContext();
    input.closeInputSync();
  };
}

const PATHS = {
  software: () => through('avdec_h264 ! videoconvertscale'),
  card: () => through('nvh264dec ! cudaconvertscale'),
  bare,
};
await Promise.all(Array.from({ length: count }, await PATHS[path]()));
console.log(JSON.stringify({ pictures }));
