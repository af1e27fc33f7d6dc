import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import { Harness } from '@padlink/plugin-sdk/testing';
import fc from 'fast-check';
import t from 'tap';

const runtime = await createRuntime();
const folder = t.testdir();
const [IN, OUT] = ['in', 'out'].map((name) => join(folder, name));

async function rewrite(text, writer) {
  writeFileSync(IN, text);
  const pipeline = await runtime.launch(`filesrc location="${IN}" ! subparse ! ${writer} ! filesink location="${OUT}"`);
  const warnings = await pipeline.run();
  const lost = warnings.flatMap(({ code, lost, details }) =>
    lost === 'subtitle-style' ? details.value : (lost ?? code),
  );
  return { text: readFileSync(OUT, 'utf8'), lost };
}

const SRT = `1
00:00:01,000 --> 00:00:02,500
<i>One <b>two</b></i> & a < b
<font color="#ff0000">red</font>

2
01:00:03,001 --> 01:00:04,000
{\\an8}Above

`;
const VTT = `WEBVTT

00:00:01.000 --> 00:00:02.500
<i>One </i><b><i>two</i></b> &amp; a &lt; b
<c.red>red</c>

01:00:03.001 --> 01:00:04.000 line:0
Above

`;
const ASS = `[Script Info]
ScriptType: v4.00+
PlayResX: 200
PlayResY: 100

[V4+ Styles]
Format: Name, Fontname, PrimaryColour, Italic, Alignment
Style: Default,Arial,&H00FFFFFF,0,2
Style: Thought,Arial,&H0000FFFF,-1,8

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
Dialogue: 0,0:00:01.00,0:00:02.00,Thought,Ann,0,0,0,,Well, {\\i0}no\\Nyes
Dialogue: 1,0:00:03.00,0:00:04.00,Default,,0,0,0,,{\\an7\\pos(50,50)\\k20}Sign
Dialogue: 0,0:00:05.00,0:00:06.00,Default,,0,0,0,,{\\p1}m 0 0 l 9 0 9 9
`;

t.test('SubRip and WebVTT become each other with their styles and places', async (t) => {
  const nested = SRT.replace('<i>One <b>two</b></i>', '<i>One </i><b><i>two</i></b>');
  t.same(await rewrite(SRT, 'webvttenc'), { text: VTT, lost: [] });
  t.same(await rewrite(VTT, 'srtenc'), { text: nested, lost: [] });
  const { text: script } = await rewrite(SRT, 'assenc');
  t.same(await rewrite(script, 'srtenc'), { text: nested.replace('03,001', '03,000'), lost: ['fonts'] });
});

t.test('ASS stays whole as ASS, and otherwise keeps what it can and tells the rest', async (t) => {
  t.same(await rewrite(ASS, 'assenc'), { text: ASS, lost: [] });
  t.same(await rewrite(ASS.replace('Name, Fontname', 'Name,\u00a0Fontname'), 'assenc'), { text: ASS, lost: [] });
  const srt = await rewrite(ASS, 'srtenc');
  const vtt = await rewrite(ASS, 'webvttenc');
  t.match(srt.text, '{\\an8}<font color="#ffff00"><i>Well, </i>no</font>\n<font color="#ffff00">yes</font>\n');
  t.same(srt.lost, ['fonts', 'karaoke', 'positions', 'drawings']);
  t.match(vtt.text, /04\.000 line:50% position:25% align:left\nSign\n\n$/);
  t.same(vtt.lost, ['fonts', 'karaoke', 'drawings']);
});

t.test("what only WebVTT's own markup says is reported", async (t) => {
  const text = 'WEBVTT\n\nSTYLE\n::cue { color: red }\n\n00:01.000 --> 00:02.000 vertical:rl\n<v Ann><c.loud>Hi\n';
  t.same((await rewrite(text, 'webvttenc')).lost, ['vertical text', 'speakers', 'classes', 'style sheets']);
  t.same(await rewrite('WEBVTT\n', 'webvttenc'), { text: 'WEBVTT\n\n', lost: ['empty'] });
});

t.test('words stay words, whatever they look like', async (t) => {
  const pieces = ['-->', '00:00:09,000 --> 00:00:10,000', '\n', '\n\n', '7', '<i>', '</b>', '<', '>', '&amp;', '&'];
  const more = ['{\\an8}', '{y:i}', '{', '}', '\\N', '\\', 'NOTE', 'WEBVTT', 'a', ' ', '<br>', 'é', ','];
  const texts = fc
    .sample(fc.array(fc.constantFrom(...pieces, ...more), { minLength: 1 }), { seed: 1, numRuns: 400 })
    .map((parts) => parts.join(''));
  const tidy = (text) => text.replace(/ *\n\s*/g, '\n').trim();
  for (const writer of ['srtenc', 'webvttenc', 'assenc']) {
    const harness = await Harness.create(writer, { input: 'text/x-raw, format=utf8', runtime });
    const written = [];
    harness.element.srcPads[0].addProbe({ buffer: ({ data }) => void written.push(data) });
    for (const [i, text] of texts.entries())
      await harness.push(new MediaBuffer(Buffer.from(text), { pts: i * SECOND, duration: SECOND }));
    await harness.dispose();
    writeFileSync(IN, Buffer.concat(written));
    const reader = await runtime.launch(`filesrc location="${IN}" ! subparse name=out ! fakesink`);
    const read = [];
    reader.get('out').srcPads[0].addProbe({ buffer: ({ data }) => void read.push(data.toString()) });
    t.same(await reader.run(), []);
    t.same(read, texts.map(tidy).filter(Boolean), writer);
  }
});
