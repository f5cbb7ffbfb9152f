# Will the next three hours be bad for departures from this airport? predict.py writes bronze/ and runs it all.
name: delays
sources:
  # A departure happens when the plane leaves, and its delay is known only then.
  departures:
    path: bronze/departures.parquet
    columns: { origin: string, left_at: timestamp, dep_delay: double }
    time: left_at
  # A dimension: each report is its airport's weather until the next.
  weather:
    path: bronze/weather.parquet
    columns: { origin: string, reported_at: timestamp, visib: double, precip: double, wind_speed: double }
    time: reported_at
    key: origin
  # The moments of prediction.
  hours:
    path: bronze/hours.parquet
    columns: { origin: string, at: timestamp }
    time: at
    id: [origin, at]

featureGroups:
  airport:
    source: departures
    entity: origin
    online: false
    versions:
      v1:
        features:
          departures_24h: { agg: count, window: 24h }
          late_24h: { agg: count, where: dep_delay > 15, window: 24h }
          local_hour: { expr: "hour(left_at, 'America/New_York')" }
          visibility: { lookup: weather, column: visib, maxAge: 3h }
      v2:
        extends: v1
        features:
          median_delay: { agg: median, column: dep_delay, windows: [1h, 3h] }
          mean_delay_1h: { agg: avg, column: dep_delay, window: 1h }
          rain: { lookup: weather, column: precip, maxAge: 3h }
          wind: { lookup: weather, column: wind_speed, maxAge: 3h }

trainingSets:
  next_hours:
    source: hours
    derived:
      late_share_24h: airport_v1__late_24h / airport_v1__departures_24h
    outcomes:
      delay_next_3h: { agg: avg, source: departures, column: dep_delay, window: 3h }
    target: delay_next_3h
