import { spawnSync } from 'node:child_process';

/** Skips the whole file if something is absent, or fails under CI. Returns whether the tests can run. */
export function canRun(t, present, what) {
  if (!present && process.env.CI === 'true') t.fail(`${what} is not installed`);
  else if (!present) t.plan(0, `${what} is not installed`);
  return present;
}

/** Tests that claims, which are constant expressions of C, hold with the `headers` of a Debian package. */
export function testAgainstHeaders(t, headers, debianPackage, claims) {
  const compile = (asserted) => {
    const includes = ['stddef.h', ...headers].map((header) => `#include <${header}>`);
    const input = [...includes, ...asserted.map((claim) => `_Static_assert(${claim}, "${claim}");`)].join('\n');
    return spawnSync('cc', ['-fsyntax-only', '-x', 'c', '-'], { input, encoding: 'utf8' });
  };
  if (!canRun(t, compile([]).status === 0, `a C compiler with ${debianPackage}`)) return;
  t.test(`every constant and layout is that of ${headers.at(-1)}`, async (t) => {
    t.match(compile(claims), { status: 0, stderr: /^$/ });
    t.match(compile([`!(${claims[0]})`]), { status: 1, stderr: /assertion failed/ }, 'a wrong one fails');
  });
}
