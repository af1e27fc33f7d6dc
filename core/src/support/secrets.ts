/** A password may hold a bare slash, which shows where what precedes it is no port. */
const PASSWORD = /^([^/]*\/\/[^/:[]*):(?:(?!\d*(?:[/?#]|$)).*@|[^/]*@)/s;
/** Many cameras take theirs in the path or the query. A stream id often holds a login. */
const STATED = /((?:password|passwd|pwd|passphrase|streamid|[?&](?:token|pass))=)[^&]+/gi;
/** To publish by RTMP, it is enough to know what follows the application's name. */
const STREAM_KEY = /^(rtmps?:\/\/[^/?]*\/[^/?]*[/?]).+/is;

/** The same in a launch line, where a value ends at a space unless it is in quotes. */
const IN_A_LINE = [
  /(\bkey\s*=[\s\\"']{0,9}(?:\(\w+\)[\s\\"']{0,9})?)([\w+/=]{16,})/g,
  /((?:\b(?:pw|password|passwd|pwd|passphrase|token|stream|streamid|stream-key)|[?&]pass)\s{0,9}=\s{0,9})("[^"]*"?|'[^']*'?|[^\s&]+)/gi,
  /(\brtmps?:\/\/[^/?\s]{0,999}\/[^/?\s]{0,999}[/?])([^\s"']+)/gi,
  /(:\/\/[^/:[\s]{0,999}:)(\S{1,999})(?=@)/g,
];

/** A URI without its password, passphrase, token or stream key. */
export function uriWithoutSecrets(uri: string): string {
  return uri.replace(PASSWORD, '$1@').replace(STATED, '$1***').replace(STREAM_KEY, '$1***');
}

/** Puts a star for each character of the keys and passwords in caps or a launch line, so that columns stay as they are. */
export function withoutKeys(text: string): string {
  const starred = (_: string, before: string, secret: string): string => before + '*'.repeat(secret.length);
  return IN_A_LINE.reduce((shown, pattern) => shown.replace(pattern, starred), text);
}
