// Removes the folders of t.testdir() after `npm test`. Without `save-fixture`, tap removes each before the test's teardown,
// from under the pipelines and workers that the teardown has yet to stop.
import { rmSync } from 'node:fs';
import { join } from 'node:path';

rmSync(join(import.meta.dirname, '../../.tap/fixtures'), { recursive: true, force: true, maxRetries: 3 });
