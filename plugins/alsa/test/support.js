/** Skips the whole file if something is absent, or fails under CI. Returns whether the tests can run. */
export function canRun(t, present, what) {
  if (!present && process.env.CI === 'true') t.fail(`${what} is not installed`);
  else if (!present) t.plan(0, `${what} is not installed`);
  return present;
}
