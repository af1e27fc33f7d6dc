// `padlink/sdk/net`: what the elements of network protocols share.
export { Backlog } from './backlog.js';
export type { BacklogLimits } from './backlog.js';
export { endpointText, resolveHost } from './endpoint.js';
export type { Endpoint } from './endpoint.js';
export { NET_PROPERTIES } from './properties.js';
export { stayConnected } from './reconnection.js';
export type { Attempt } from './reconnection.js';
export { SessionEndpoint } from './session-endpoint.js';
export type { OpenSession, SessionEndpointOptions } from './session-endpoint.js';
export { dial, Port } from './tcp.js';
export type { DialOptions, PortOptions, Trust } from './tcp.js';
export { every, later, sleep } from './timer.js';
export { Uplink } from './uplink.js';
export type { Connection, UplinkOptions, UplinkStats } from './uplink.js';
export { Wakeup } from './wakeup.js';
