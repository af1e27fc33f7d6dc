import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { test } from 'node:test';
import { deviceRuntime, plug, unplug } from './support.js';

test('the guest has the plugins, and cameras that can be unplugged', async () => {
  assert.ok((await deviceRuntime()).registry.get('fakesink'));
  unplug('vivid');
  assert.equal(existsSync('/dev/video0'), false);
  plug('vivid');
  assert.equal(existsSync('/dev/video0'), true);
});
