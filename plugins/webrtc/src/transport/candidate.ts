import { isIP } from 'node:net';
import { MediaError, printable } from '@padlink/plugin-sdk';

const SYNTAX = /^(?:a=)?(?:candidate:)?([\w+/-]{1,32}) (\d{1,3}) (\S+) (\d{1,10}) (\S{1,253}) (\d{1,5}) typ (\w+)/;
/** More than these of one peer are passed over. */
export const MOST_CANDIDATES = 32;
const TYPES = ['host', 'srflx', 'prflx', 'relay'];

/** An address at which one end may be reached by UDP, of RFC 8839. */
export interface Candidate {
  readonly foundation: string;
  readonly priority: number;
  readonly address: string;
  readonly port: number;
  readonly type: string;
}

/** Gives nothing for one that is of no use here: over TCP, for RTCP alone, or a name of mDNS. */
export function readCandidate(text: string): Candidate | undefined {
  const [, foundation, component, protocol, priority, address, port, type] = SYNTAX.exec(text.trim()) ?? [];
  if (!type || Number(port) > 65535 || Number(priority) >= 2 ** 32)
    throw new MediaError('syntax', `"${printable(text.slice(0, 80))}" is no ICE candidate`);
  const isReachable = isIP(address) !== 0 || /^[\w.-]+(?<!\.local)$/i.test(address);
  if (component !== '1' || protocol.toUpperCase() !== 'UDP' || !isReachable || !TYPES.includes(type)) return undefined;
  return { foundation, priority: Number(priority), address, port: Number(port), type };
}

/** What follows `candidate:`. */
export function writeCandidate({ foundation, priority, address, port, type }: Candidate): string {
  const related = type === 'host' ? '' : ' raddr 0.0.0.0 rport 0';
  return `${foundation} 1 udp ${priority} ${address} ${port} typ ${type}${related}`;
}
