import { startsWith } from './packing';

const MARKS = { efbbbf: 'utf-8', fffe0000: 'utf-32le', '0000feff': 'utf-32be', fffe: 'utf-16le', feff: 'utf-16be' };

/** By a byte-order mark, or by the zero in every other byte of UTF-16. */
export function markedEncoding(head: Buffer): string | undefined {
  const marked = Object.entries(MARKS).find(([mark]) => startsWith(head, mark));
  if (marked) return marked[1];
  const start = [...head.subarray(0, 16)];
  const hasZerosAt = (parity: number): boolean =>
    start.length > 1 && start.every((byte, index) => (byte === 0) === (index % 2 === parity));
  if (hasZerosAt(1)) return 'utf-16le';
  return hasZerosAt(0) ? 'utf-16be' : undefined;
}
