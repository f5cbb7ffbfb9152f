import type { Chunk } from '../planning/chunks';

/** What a command tells its caller while it works. */
export type Progress =
  | { kind: 'waiting'; table: string; heldBy: string }
  | { kind: 'started'; executionArn: string; consoleUrl: string }
  | { kind: 'note'; text: string }
  | { kind: 'jobs'; done: number; total: number }
  | { kind: 'reading'; file: string; fraction: number }
  | { kind: 'loading'; files: number; bytes: number }
  | { kind: 'planned'; runId: string; chunks: Chunk[] }
  | { kind: 'computing'; chunk: Chunk; fraction: number }
  | { kind: 'computed'; chunk: Chunk; rows: number }
  | { kind: 'failed'; chunk: Chunk; error: string };
