// The project that the fixtures hold. It is small enough to work out every row by hand.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

export const DEFINITIONS = `name: shop
sources:
  tx:
    path: bronze/tx
    columns: { id: string, card: string, ts: timestamp, amount: double, status: string }
    time: ts
    id: id
    where: status != 'void'
    maxRejected: 50%
  labels:
    path: bronze/labels
    columns: { id: string, card: string, ts: timestamp, fraud: boolean }
    time: ts
    id: id
featureGroups:
  card:
    source: tx
    entity: card
    versions:
      v1:
        streaming: true
        features:
          n: { agg: count, window: 1d }
          spent: { agg: sum, column: amount, window: 1d }
      v2:
        extends: v1
        streaming: true
        features:
          top: { agg: max, column: amount, window: 1d }
          low: { agg: min, column: amount, window: 1d }
          mean: { agg: avg, column: amount, window: 1d }
          spread: { agg: variance, column: amount, window: 1d }
          kinds: { agg: count_distinct, column: amount, window: 1d }
          opener: { agg: first, column: id, window: 1d }
          recent: { agg: last_k, column: id, k: 2, window: 1d }
          share: { expr: amount / spent }
  daily:
    source: tx
    entity: card
    emit: { every: 1d }
    versions:
      v1:
        streaming: true
        features:
          n: { agg: count, window: 1d }
          spent: { agg: sum, column: amount, window: 1d }
trainingSets:
  fraud: { source: labels, buckets: 2 }
`;

/** c comes twice, d is filtered out, and e cannot be read. */
export const OCTOBER = `id,card,ts,amount,status
a,c1,2025-10-01T10:00:00Z,10,ok
b,c1,2025-10-02T09:00:00Z,20,ok
c,c2,2025-10-02T12:00:00Z,5,ok
c,c2,2025-10-02T12:00:00Z,5,ok
d,c2,2025-10-02T13:00:00Z,99,void
e,c1,yesterday,1,ok
f,c1,2025-10-05T08:00:00Z,40,ok
g,c2,2025-10-06T08:00:00Z,2.5,ok
`;

export const RESTATED = '{"id":"b","card":"c1","ts":"2025-10-02T09:00:00Z","amount":30,"status":"ok"}\n';

export const DOWNLOAD = 'id;card;ts;amount;status\nh;c3;2025-10-04T12:00:00Z;7,5;ok\n';

export const LABELS = `id,card,ts,fraud
l1,c1,2025-10-02T09:30:00Z,true
l2,c2,2025-10-02T18:00:00Z,false
l3,c9,2025-10-05T12:00:00Z,false
`;

/** The last is within the allowed lateness when the stream stops, so it still waits in the state. */
export const LIVE = `{"id":"s1","card":"c1","ts":"2025-10-08T10:00:00Z","amount":2,"status":"ok"}
{"id":"s2","card":"c2","ts":"2025-10-08T10:20:00Z","amount":16,"status":"ok"}
{"id":"s3","card":"c1","ts":"2025-10-08T10:29:00Z","amount":4,"status":"ok"}
{"id":"s4","card":"c1","ts":"2025-10-08T10:30:00Z","amount":6,"status":"ok"}
`;

export function writeFiles(folder: string, files: Record<string, string>): void {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}
