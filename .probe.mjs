import * as L from 'node-av/lib';
L.Log.setLevel(40);
const ass = `[Script Info]\nScriptType: v4.00+\nPlayResX: 320\nPlayResY: 240\n\n[V4+ Styles]\nFormat: Name, Fontname, Fontsize\nStyle: Default,Sans,20\n\n[Events]\nFormat: Layer, Start, End, Style, Text\nDialogue: 0,0:00:00.00,9:00:00.00,Default,hello 日本語\n`;
for (let i = 0; i < 4; i++) {
  const c = process.cpuUsage();
  const g = new L.FilterGraph();
  g.alloc();
  const s = g.createFilter(L.Filter.getByName('buffer'), 'in', 'video_size=320x240:pix_fmt=gray:time_base=1/1000');
  const f = g.allocFilter(L.Filter.getByName('subtitles'), 's');
  console.log(
    f.setOption('filename', 'data:text/plain;base64,' + Buffer.from(ass).toString('base64')),
    f.setOption('wrap_unicode', '1'),
    f.init(),
  );
  const k = g.createFilter(L.Filter.getByName('buffersink'), 'out');
  s.link(0, f, 0);
  f.link(0, k, 0);
  console.log(g.configSync());
  const fr = new L.Frame();
  fr.alloc();
  Object.assign(fr, { format: L.avGetPixFmtFromName('gray'), width: 320, height: 240, pts: 0n });
  fr.getBuffer();
  fr.fromBuffer(Buffer.alloc(320 * 240));
  s.buffersrcAddFrameSync(fr);
  console.log(k.buffersinkGetFrameSync(fr), fr.toBuffer().filter((x) => x).length);
  g.free();
  console.log(process.cpuUsage(c));
  L.Log.setLevel(16);
}
