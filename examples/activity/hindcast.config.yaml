# What each user has done in the last minutes, every 30 seconds, from three sources.
name: activity
sources:
  clicks:
    path: clicks.jsonl
    columns: { click_id: string, user_id: string, at: timestamp }
    time: at
    id: click_id
  logins:
    path: logins.jsonl
    columns: { login_id: string, user_id: string, at: timestamp, succeeded: boolean }
    time: at
    id: login_id
  payments:
    path: payments.jsonl
    columns: { payment_id: string, user_id: string, at: timestamp, amount: double }
    time: at
    id: payment_id
featureGroups:
  user_activity:
    source: clicks
    entity: user_id
    emit: { every: 30s }
    versions:
      v1:
        streaming: { allowedLateness: 10s }
        features:
          clicks_90s: { agg: count, window: 90s }
          logins_5m: { agg: count, window: 5m, source: logins }
          payments_5m: { agg: count, window: 5m, source: payments }
          paid_5m: { agg: sum, column: amount, window: 5m, source: payments }
