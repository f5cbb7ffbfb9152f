"""Trains a small fraud model on each version of the card features, straight from their stagings, and prints its score.

docs/training.md has the commands that come first.
"""

import sys
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from hindcast.training import load
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import roc_auc_score

FIRST_TEST_DAY = date(2025, 10, 24)


def score(lake: Path, version: str) -> float:
    data = load("fraud", [f"rt_card_features_{version}"], lake=lake, promoted=False)
    rows = pa.Table.from_batches(data.batches(), data.schema)
    features = [name for name in rows.column_names if "__" in name]
    is_later = pc.field("dt") >= FIRST_TEST_DAY
    train, test = rows.filter(~is_later), rows.filter(is_later)
    model = HistGradientBoostingClassifier(max_depth=3, max_iter=40, random_state=0)
    model.fit(train.select(features).to_pandas(), train["is_fraud"].to_numpy())
    chances = model.predict_proba(test.select(features).to_pandas())[:, 1]
    return float(roc_auc_score(test["is_fraud"].to_numpy(), chances))


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / ".hindcast"
    for each in ("v1", "v2"):
        print(f"{each}: AUC {score(folder, each):.3f}")
