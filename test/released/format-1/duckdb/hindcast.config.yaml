name: shop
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
