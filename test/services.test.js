import { once } from 'node:events';
import { Clock, createRuntime } from '@padlink/core';
import { Element, element, HttpClient, inject, service, WorkerPool } from '@padlink/plugin-sdk';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { bareRuntime } from './support/elements.js';
import { serve } from './support/server.js';

t.test('a clock that is registered in the container is the one that pipelines follow', async (t) => {
  const runtime = await bareRuntime();
  runtime.container.register(Clock, { useFactory: () => new TestClock(5) });
  const pipeline = await runtime.launch('ticks ! collect');
  t.teardown(() => pipeline.dispose());
  await pipeline.play();
  t.type(pipeline.clock, TestClock);
  t.equal(pipeline.clock, runtime.clock);
  t.equal(pipeline.baseTime, 5);
});

t.test('a service is one to a runtime, whether it is injected or asked for', async (t) => {
  const Card = service(class {});
  class User extends Element {
    constructor(card) {
      super();
      this.card = card;
    }
  }
  inject(Card)(User, undefined, 0);
  element({ name: 'user', klass: 'Generic', description: 'Uses a card' })(User);
  const [one, other] = [await bareRuntime(), await bareRuntime()];
  const early = one.service(Card);
  t.equal((await one.make(User)).card, early);
  t.equal((await other.make(User)).card, other.service(Card));
  t.not(other.service(Card), early);

  const replacement = new Card();
  one.container.registerInstance(Card, replacement);
  t.equal((await one.make(User)).card, replacement);
  t.throws(() => one.service(class Stranger {}), /Stranger is no service; declare it with @service/);
});

t.test('every HTTP request goes through the registered client, redirects too', async (t) => {
  const { url, requests } = await serve(t, (request, response) =>
    request.url === '/' ? response.writeHead(302, { location: '/there' }).end() : response.end('bytes'),
  );
  class Signing extends HttpClient {
    request(target, options) {
      if (target.pathname === '/forbidden') throw new Error('not that one');
      return super.request(target, { ...options, headers: { ...options.headers, signature: target.pathname } });
    }
  }
  const runtime = await createRuntime();
  runtime.container.registerInstance(HttpClient, new Signing());
  await (await runtime.launch(`souphttpsrc location=${url} ! fakesink`)).run();
  t.same(
    requests.map(({ headers }) => headers.signature),
    ['/', '/there'],
  );
  await t.rejects((await runtime.launch(`httpsrc location=${url}forbidden ! fakesink`)).run(), /not that one/);
});

t.test(
  'the worker pool hands an idle worker only to the same job, and ends those that it has no room or time for',
  async (t) => {
    const idle = "import { parentPort } from 'node:worker_threads'; parentPort.on('message', () => process.exit());";
    const module = new URL(`data:text/javascript,${idle}`);
    const pool = (await bareRuntime()).service(WorkerPool);
    const workers = ['a', 'b', 'c', 'd', 'e'].map((workerData) => pool.take(module, { workerData }));
    const exits = workers.map((worker) => once(worker, 'exit'));
    const keepAlive = setInterval(() => {}, 1000);
    t.teardown(() => (clearInterval(keepAlive), Promise.all(workers.map((worker) => worker.terminate()))));
    for (const worker of workers) pool.giveBack(worker);
    await t.resolves(exits[0], 'the oldest of five');
    t.equal(pool.take(module, { workerData: 'c' }), workers[2]);
    pool.giveBack(workers[2], 1);
    await t.resolves(exits[2], 'one whose time is up');

    workers[1].postMessage('die');
    await exits[1];
    t.not(workers[workers.push(pool.take(module, { workerData: 'b' })) - 1], workers[1], 'one that died is forgotten');
  },
);
