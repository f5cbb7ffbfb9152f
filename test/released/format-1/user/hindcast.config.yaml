$schema: node_modules/hindcast/dist/hindcast.schema.json
name: every-key
description: Uses every key that definitions of format 1 have, and every operation of an expression.
sources:
  tx:
    description: Payments
    path: [bronze/tx.csv]
    format: csv
    encoding: windows-1252
    decimal: ','
    columns:
      id: string
      card: { type: string, from: [card_id, card], description: The payer }
      shop: { type: int, from: shop_id }
      ts: { type: timestamp, format: '%d.%m.%Y %H:%M' }
      amount: double
      online: { type: boolean, optional: true }
    time: ts
    id: [id, shop]
    where: amount > 0
    timezone: Europe/Berlin
    maxRejected: 5%
    maxLateness: 2d
  logins:
    path: bronze/logins.jsonl
    format: json
    columns: { card: string, ts: { type: timestamp, from: meta.at, format: epoch_ms } }
    time: ts
    maxRejected: 0.5
  labels:
    path: bronze/labels.csv
    columns: { id: string, payer: string, shop: int, ts: timestamp, amount: double, fraud: boolean }
    time: ts
    id: id
  large:
    sql: SELECT id, card, ts, amount FROM tx WHERE amount > 5
    lookback: 0s
    columns: { id: string, card: string, ts: timestamp, amount: double }
    time: ts
    id: id
  doubled:
    sql:
      duckdb: SELECT card, ts, amount * 2 AS amount FROM large
      spark: SELECT card, ts, amount * 2D AS amount FROM large
    inputs: [large]
    lookback: 1h
    columns: { card: string, ts: timestamp, amount: double }
    time: ts
  workbook:
    path: bronze/*.xlsx
    format: xlsx
    sheet: October
    decimal: '.'
    columns: { card: string, ts: { type: timestamp, format: epoch_s } }
    time: ts
  reports:
    path: bronze/reports
    format: firestore
    documentPath: teams/{team}/reports/{report}
    columns: { team: string, ts: { type: timestamp, from: [createdAt, updateTime] } }
    time: ts
  archive:
    path: bronze/archive/**/*.parquet
    format: parquet
    columns: { card: string, ts: { type: timestamp, format: epoch_us } }
    time: ts
featureGroups:
  card:
    description: By card
    source: tx
    entity: card
    emit: event
    online: true
    offline: true
    ttl: 3650d
    versions:
      v1:
        description: Every aggregation
        checks:
          nullRate: { mean: 100% }
          range: { n: { min: 0, max: 500 } }
          rowCountChange: 0.2
        features:
          n: { agg: count, window: 90s, description: Payments }
          known: { agg: count, column: online, window: 5m, closed: both }
          shops: { agg: count_distinct, column: shop, window: 1h, closed: left }
          spent: { agg: sum, column: amount, window: 1d, closed: neither, where: online is not true }
          mean: { agg: avg, column: amount, window: 2d, closed: right, delay: 1h, default: 0 }
          deviation: { agg: stddev, column: amount, window: 2d, default: null }
          spread: { agg: variance, column: amount, window: 2d }
          low: { agg: min, column: ts, window: 1d }
          top: { agg: max, column: id, window: 1d, default: none }
          opener: { agg: first, column: online, window: 1d, default: false }
          closer: { agg: last, column: shop, window: 1d }
          recent: { agg: last_k, column: amount, k: 3, window: 1d, default: [0.5] }
          logins: { agg: count, source: logins, window: 1d }
      v1.1:
        extends: v1
        features:
          logins: null
          big: { agg: sum, source: doubled, column: amount, window: 1d }
          ratio: { expr: amount / mean, default: 1, description: Beside the usual }
          sums: { expr: 'abs(-ratio) + round(ln(amount) * sqrt(2.5), 2) - n % 2' }
          choices: { expr: 'coalesce(nullif(n, 0), least(n, 1), greatest(n, 2))' }
          words: { expr: "length(lower(top)) > 1 or upper(top) like 'A%' or top not like 'b_'" }
          times: { expr: "hour(ts) between 1 and 5 and isodow(ts) not in (6, 7) and ts >= '2025-10-01T12:00:00Z'" }
          tests: { expr: 'not (n = 1 or n != 2 or n <> 3 or n < 4 or n <= 5) and n in (1, 2) and n not between 8 and 9' }
          truths: { expr: 'opener is true or opener is false or opener is not false or closer is null' }
          cases: { expr: "case when closer is not null then 'seen' else 'new' end" }
  pair:
    source: tx
    entity: [shop, card]
    emit: { every: 1h }
    versions:
      v1:
        streaming: { allowedLateness: 30s, maxClockSkew: 1h, rememberIds: 10m, maxEventsPerDay: 50 }
        features:
          n: { agg: count, window: 2h }
          busy: { expr: n > 1 }
  sheet:
    source: workbook
    entity: card
    online: false
    versions:
      v1: { streaming: false, features: { n: { agg: count, window: 1d }, old: { agg: count, source: archive, window: 1d } } }
  team:
    source: reports
    entity: team
    versions:
      v1_corrected: { features: { n: { agg: count, window: 7d } } }
trainingSets:
  fraud:
    description: Chargebacks
    source: labels
    buckets: 4
    entity: [payer]
    keys: { card: payer }
    checks: { matchRate: 0%, nullRate: { n: 100% }, maxAge: 30d }
    groups:
      pair:
        keys: { card: payer, shop: shop }
        checks: { matchRate: 0, nullRate: { n: 1 }, maxAge: 7d }
  plain: { source: labels, keys: { card: payer } }
