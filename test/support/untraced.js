// Loaded before each test file. tap puts its module tracer into every process that a test starts, whatever environment
// the test gives. Without it, programs start as they do for a user, and in half the time.
import processOnSpawn from 'process-on-spawn';

processOnSpawn.removeAllListeners();
delete process.env.NODE_OPTIONS;
// A run of tap that a test starts elsewhere would look for this file there.
delete process.env.TAP_NODE_ARG;
