/** Any other scheme may be some plugin's way into this machine: a file, a device or a port to listen on. */
const NETWORK = /^(?:https?|ftps?|rtsps?|rtmps?|mms[hu]?):/i;

/** Whether a URI names something to fetch from a server, which is all that media from elsewhere may lead to. */
export function isRemoteUri(uri: string): boolean {
  return NETWORK.test(uri);
}
