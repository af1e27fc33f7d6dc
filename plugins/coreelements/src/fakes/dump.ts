const ROW = 16;

/** Bytes in rows of an offset, hexadecimal and ASCII. Every other character is a dot, so none controls a terminal. */
function hexRows(bytes: Buffer): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += ROW) {
    const hex = bytes.toString('hex', at, at + ROW).replace(/../g, '$& ');
    const letters = bytes.toString('latin1', at, at + ROW).replace(/[^ -~]/g, '.');
    text += `${at.toString(16).padStart(8, '0')}: ${hex.padEnd(3 * ROW)} ${letters}\n`;
  }
  return text;
}

/** Shows bytes on standard output, and waits for whoever reads that. */
export function dump(bytes: Buffer, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => (signal.removeEventListener('abort', done), resolve());
    signal.addEventListener('abort', done);
    process.stdout.write(hexRows(bytes), done);
  });
}
