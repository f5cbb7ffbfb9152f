name: released
sources:
  tx:
    path: bronze/tx.csv
    columns: { id: string, card: string, ts: timestamp, amount: double }
    time: ts
    id: [id]
    maxRejected: 50%
  labels:
    path: bronze/labels.csv
    columns: { id: string, card: string, ts: timestamp }
    time: ts
    id: [id]
featureGroups:
  g:
    source: tx
    entity: [card]
    online: false
    versions:
      v1:
        features:
          spent: { agg: sum, column: amount, window: 1d }
      v2:
        extends: v1
        features:
          n: { agg: count, window: 1d }
trainingSets:
  t: { source: labels }
