export { ChopMyData } from './chopmydata.js';
export { DebugSpy } from './debugspy.js';
export { ErrorIgnore } from './errorignore.js';
export { ProgressReport } from './progressreport.js';
export { Watchdog } from './watchdog.js';
