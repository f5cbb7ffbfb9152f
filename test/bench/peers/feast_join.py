"""Feast's point-in-time join of the labels to the same gold rows."""

import json
import sys
from datetime import timedelta

import pandas as pd
from feast import Entity, FeatureStore, FeatureView, Field, FileSource, RepoConfig, ValueType
from feast.data_format import ParquetFormat
from feast.types import Float64

offline_store, described = sys.argv[1:]
names = [name for name, *_ in json.loads(described)]
config = RepoConfig(
    project="bench",
    registry=f"registry-{offline_store}.db",
    provider="local",
    offline_store={"type": offline_store},
    online_store=None,
    entity_key_serialization_version=3,
)
store = FeatureStore(config=config)
card = Entity(name="card", value_type=ValueType.STRING)
source = FileSource(name="gold", path="gold.parquet", file_format=ParquetFormat(), timestamp_field="event_time")
schema = [Field(name=name, dtype=Float64) for name in names]
store.apply([card, FeatureView(name="g", entities=[card], ttl=timedelta(days=90), schema=schema, source=source)])

labels = pd.read_parquet("labels.parquet")
labels["event_timestamp"] = labels.pop("ts").dt.tz_localize("UTC")
joined = store.get_historical_features(entity_df=labels, features=[f"g:{name}" for name in names])
joined.to_df().to_parquet(f"feast-{offline_store}.parquet")
