# 3,000,000 US flights of January to June 2001, from the Bureau of Transportation Statistics,
# as the vega-datasets package ships them. Times are each airport's own clock, so an airport's windows are right.
name: flights
sources:
  flights:
    path: ../../node_modules/vega-datasets/data/flights-3m.parquet
    columns:
      departure: { type: timestamp, from: date }
      origin: string
      destination: string
      delay: int
      distance: int
    time: departure
featureGroups:
  airport_delays:
    source: flights
    entity: [origin]
    versions:
      v1:
        features:
          # closed: left keeps a flight's own delay, which a model is to predict, out of its features.
          departures_1h: { agg: count, window: 1h, closed: left }
          departures_24h: { agg: count, window: 24h, closed: left }
          late_24h: { agg: count, window: 24h, closed: left, where: delay > 15 }
          avg_delay_3h: { agg: avg, column: delay, window: 3h, closed: left }
          max_delay_24h: { agg: max, column: delay, window: 24h, closed: left }
          late_share_24h: { expr: late_24h / departures_24h, default: 0 }
