import { mkdirSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defaultCacheFile, fingerprintPaths, readCache, verify, walk, writeCache } from '@padlink/registry-cache';
import t from 'tap';

const CACHE = { host: 'test', discovery: { roots: '[]', fingerprint: [], packages: [] }, scans: {}, sources: {} };

t.test('a cache reads back, and leaves no draft behind', async (t) => {
  const file = join(t.testdir(), 'new/folder/cache');
  t.ok(writeCache(file, CACHE));
  t.same([readCache(file), readdirSync(join(file, '..'))], [CACHE, ['cache']]);
});

t.test('pads and properties that elements have in common are stored once, and read back for each', async (t) => {
  const file = join(t.testdir(), 'cache');
  const pad = (caps) => ({ name: 'sink', direction: 'sink', presence: 'always', caps });
  const element = (caps) => ({ kind: 'element', pads: [pad('a/common'), pad(caps)], properties: [{ name: 'pads' }] });
  const features = [element('a/one'), { kind: 'typefinder', magic: [] }, element('a/two')];
  const cache = { ...CACHE, scans: { pads: { features }, other: { features } } };
  writeCache(file, cache);
  t.strictSame([readCache(file), readFileSync(file, 'utf8').match(/a\/common/g).length], [cache, 1]);
});

t.test('a damaged file, or one of another version, reads as no cache', async (t) => {
  const file = join(t.testdir(), 'cache');
  writeCache(file, CACHE);
  const text = readFileSync(file, 'utf8');
  const versions = [0, 99].map((version) => text.replace(/registry \d+/, `registry ${version}`));
  for (const damaged of ['', 'null', text.slice(0, -9), text.replace('test', 'tost'), ...versions]) {
    writeFileSync(file, damaged);
    t.equal(readCache(file), undefined);
  }
});

t.test('a place that cannot be written is reported, not thrown', async (t) => {
  const folder = t.testdir({ file: '' });
  t.notOk(writeCache(join(folder, 'file/cache'), CACHE));
  t.notOk(writeCache(folder, CACHE));
});

t.test('each installation has its own file in the cache folder', async (t) => {
  const [a, b] = ['/a', '/b'].map((installation) => defaultCacheFile(installation, { XDG_CACHE_HOME: '/cache' }));
  t.match(a, /cache.padlink.registry-\w+\.cache$/);
  t.not(a, b);
});

t.test('a fingerprint goes by content', async (t) => {
  const folder = t.testdir({ lib: { 'a.js': 'one' }, skipped: { 'b.js': '' } });
  const file = join(folder, 'lib/a.js');
  const changes = (change) => {
    utimesSync(file, 0, 0);
    const fingerprint = fingerprintPaths([...walk(folder, /^skipped$/), join(folder, '.absent')]);
    change();
    utimesSync(file, 0, 0);
    return verify(fingerprint) === undefined;
  };
  t.notOk(
    changes(() => writeFileSync(file, 'one')),
    'rewritten the same',
  );
  t.notOk(
    changes(() => writeFileSync(join(folder, 'skipped/b.js'), 'x')),
    'skipped',
  );
  t.ok(
    changes(() => writeFileSync(file, 'two')),
    'same size and date',
  );
  t.ok(
    changes(() => mkdirSync(join(folder, 'lib/more'))),
    'added',
  );
  t.ok(
    changes(() => rmSync(join(folder, 'lib/more'), { recursive: true })),
    'removed',
  );
  t.ok(
    changes(() => writeFileSync(join(folder, '.absent'), '')),
    'appeared',
  );
});
