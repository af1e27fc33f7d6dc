// `padlink/sdk/autoplug`: for bins that choose their own elements.
export { Autoplugger, findType, missingPluginError } from '@padlink/core/plugin';
export type { FoundType, PlugRequest, PlugResult } from '@padlink/core/plugin';
