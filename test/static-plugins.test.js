import { createRuntime } from '@padlink/core';
import { Element, element, requirement } from '@padlink/plugin-sdk';
import * as builtIn from 'padlink/plugins';
import t from 'tap';

const Idle = element({ name: 'idle', klass: 'Generic', description: 'Does nothing' })(class extends Element {});

t.test('our static plugins have the elements that a search finds', async (t) => {
  const described = ({ registry }) => JSON.stringify(registry.find().filter(({ plugin }) => plugin.name in builtIn));
  t.ok(described(await createRuntime({ plugins: builtIn })) === described(await createRuntime()));
});

t.test('only what is given is there, and a rescan keeps it', async (t) => {
  const runtime = await createRuntime({ plugins: { mine: { Idle } } });
  t.same(await runtime.registry.rescan(), { added: [], removed: [], changed: [] });
  t.same(
    runtime.registry.features.map(({ name }) => name),
    ['idle'],
  );
  t.type(await runtime.make('idle'), Idle);
  await t.rejects(runtime.make('filesrc'), /add @padlink\/plugin-coreelements to the plugins of createRuntime/);
});

t.test('with an application, installed plugins are added and none is there twice', async (t) => {
  const { registry } = await createRuntime({
    plugins: { core: builtIn.coreelements },
    application: import.meta.dirname,
  });
  t.ok(registry.get('decodebin'));
  t.equal(registry.plugins.filter(({ name }) => name === 'coreelements').length, 1);
});

t.test('one that fails its requirement is set aside', async (t) => {
  const needs = requirement(() => Promise.reject(new Error('no such library')));
  const runtime = await createRuntime({ plugins: { mine: { Idle, needs } } });
  await t.rejects(runtime.make('idle'), /mine\S* is set aside: no such library/);
});

t.test('what is no plugin is refused', async (t) => {
  await t.rejects(createRuntime({ plugins: [{ Idle }] }), /an object of modules by name/);
  for (const mine of [Idle, {}, undefined, 'padlink-plugin-echo'])
    await t.rejects(createRuntime({ plugins: { mine } }), /plugins\.mine exports no element/);
});
