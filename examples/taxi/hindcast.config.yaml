# Taxis report their meter as they go. Each ride gets one row from two windows of different lengths.
name: taxi
sources:
  ride_points:
    path: rides.jsonl
    columns: { ride_id: string, point_idx: int, timestamp: timestamp, meter_reading: double, passenger_count: int }
    time: timestamp
    id: [ride_id, point_idx]
featureGroups:
  rides:
    source: ride_points
    entity: ride_id
    emit: { every: 30s }
    versions:
      v1:
        streaming: true
        features:
          meter_first_90s: { agg: first, column: meter_reading, window: 90s }
          meter_last_90s: { agg: last, column: meter_reading, window: 90s }
          meter_increment_90s: { expr: meter_last_90s - meter_first_90s, default: 0 }
          max_passengers_60s: { agg: max, column: passenger_count, window: 60s, default: 0 }
