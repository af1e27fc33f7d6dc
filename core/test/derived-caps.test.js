import { Caps, Element, MediaBuffer } from '@padlink/core';
import t from 'tap';
import { launch } from '../../test/support/elements.js';

const rates = (...values) => Caps.parse(values.map((rate) => `a/b, rate=${rate}`).join('; '));

/** Takes what its peer does, within a limit. It counts how often it works that out. */
class Link extends Element {
  limit = Caps.ANY;
  derived = 0;
  sink = this.addSinkPad('sink', {
    chain: () => 'ok',
    capsFor: (taken) => (this.derived++, taken.intersect(this.limit)),
  });
  src = this.addSrcPad('src');
}

class End extends Element {
  takes = rates(1, 2, 3);
  sink = this.addSinkPad('sink', { chain: () => 'ok', queries: { caps: () => Caps.parse(String(this.takes)) } });
}

async function row(t, length) {
  const [links, end] = [Array.from({ length }, () => new Link()), new End()];
  const elements = [...links, end];
  links.forEach((link, index) => link.src.link(elements[index + 1].sink));
  for (const element of elements) await element.setState('paused');
  t.teardown(() => Promise.all(elements.map((element) => element.setState('null'))));
  return { links, end, takes: () => String(links[0].sink.queryCaps()) };
}

t.test('a format passes a row at the same cost for each element, however long that is', async (t) => {
  const costs = [];
  for (const length of [10, 300]) {
    const { links } = await row(t, length);
    for (const link of links) link.derived = 0;
    t.ok(await links[0].sink.sendEvent({ type: 'caps', caps: rates(2) }));
    costs.push(Math.max(...links.map(({ derived }) => derived)));
  }
  t.same(costs, [1, 1]);
});

t.test('the end of a row may change its answer, or only its order, without notice', async (t) => {
  const { end, takes } = await row(t, 4);
  for (const caps of [rates(1, 2, 3), rates(3, 2, 1), rates(4)]) {
    end.takes = caps;
    t.equal(takes(), String(caps));
  }
});

t.test('a row answers anew after anything has happened to one of its elements', async (t) => {
  const changes = {
    'a reconfigure from downstream': ({ src }) => src.sendEvent({ type: 'reconfigure' }),
    'its own reconfigure': ({ sink }) => sink.pushEvent({ type: 'reconfigure' }),
    'an event': ({ sink }) => sink.sendEvent({ type: 'tag', tags: {}, scope: 'stream' }),
    'a restart': (link) => link.setState('ready').then(() => link.setState('paused')),
  };
  for (const [name, change] of Object.entries(changes)) {
    const { links, takes } = await row(t, 4);
    takes();
    links[2].limit = rates(2);
    await change(links[2]);
    t.equal(takes(), String(rates(2)), name);
  }
  const { links } = await row(t, 4);
  links[2].sink.queryCaps();
  links[2].limit = rates(2);
  links[1].src.push(new MediaBuffer(Buffer.of(0)));
  t.equal(String(links[2].sink.queryCaps()), String(rates(2)), 'a buffer');
});

t.test('a row follows its links, and what probes answer', async (t) => {
  const { links, takes } = await row(t, 4);
  takes();
  let answer;
  const remove = links[1].src.addProbe({ query: ({ type }) => (type === 'caps' ? answer : undefined) });
  for (answer of [undefined, rates(5), rates(6)]) t.equal(takes(), String(answer ?? rates(1, 2, 3)));
  remove();
  t.equal(takes(), String(rates(1, 2, 3)));
  links[1].src.unlink();
  t.equal(takes(), 'ANY');
  links[2].src.unlink();
  links[1].src.link(links[3].sink);
  t.equal(takes(), String(rates(1, 2, 3)));
});

t.test('a row follows a property, even of a transform that does not renegotiate', async (t) => {
  const { pipeline } = await launch(t, 'capsfilter name=first ! capsfilter ! capsfilter name=last');
  const last = Object.assign(pipeline.get('last'), { propertyChanged: undefined });
  await pipeline.setState('paused');
  for (const caps of [rates(1), rates(2)]) {
    last.set({ caps });
    t.equal(String(pipeline.get('first').sinkPads[0].queryCaps()), String(caps));
  }
});
