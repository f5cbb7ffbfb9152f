"""From a year of real flights to two models, and their scores on months that neither has seen.

The data is nycflights13 (CC0), by Hadley Wickham and Michael Chow: the departures from New York's three airports in
2013, from the US Bureau of Transportation Statistics, and hourly weather from the Iowa Environmental Mesonet.
"""

from importlib.metadata import distribution
from pathlib import Path

import hindcast
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import average_precision_score, roc_auc_score

HERE = Path(__file__).parent
CONFIG = HERE / "hindcast.config.yaml"
FIRST_TEST_HOUR = pd.Timestamp("2013-10-01", tz="UTC")
HORIZON = pd.Timedelta(hours=3)
BAD_DELAY_MINUTES = 20


def write_bronze(folder: Path) -> None:
    data = Path(str(distribution("nycflights13").locate_file("nycflights13/data")))
    folder.mkdir(exist_ok=True)
    flights = pd.read_csv(data / "flights.csv.zip", parse_dates=["time_hour"]).dropna(subset="dep_delay")
    flights["left_at"] = flights["time_hour"] + pd.to_timedelta(flights["minute"] + flights["dep_delay"], unit="min")
    flights[["origin", "left_at", "dep_delay"]].to_parquet(folder / "departures.parquet", index=False)

    weather = pd.read_csv(data / "weather.csv", parse_dates=["time_hour"])
    # A report sums its hour up, so it is not known before that hour ends.
    weather["reported_at"] = weather["time_hour"] + pd.Timedelta(hours=1)
    weather.to_parquet(folder / "weather.parquet", index=False)

    hours = pd.date_range("2013-01-03", "2013-12-31 23:00", freq="h", tz="UTC")
    moments = pd.MultiIndex.from_product([sorted(set(flights["origin"])), hours], names=["origin", "at"])
    moments.to_frame().to_parquet(folder / "hours.parquet", index=False)


def report(rows: pd.DataFrame, version: str) -> None:
    features = [name for name in rows.columns if name.startswith(f"airport_{version}__")] + ["late_share_24h"]
    is_bad = rows["delay_next_3h"] > BAD_DELAY_MINUTES
    # The outcome of a training row must not reach into the test's months.
    in_training = rows["at"] + HORIZON < FIRST_TEST_HOUR
    in_test = rows["at"] >= FIRST_TEST_HOUR
    model = HistGradientBoostingClassifier(max_depth=4, max_iter=80, early_stopping=False, random_state=0)
    model.fit(rows.loc[in_training, features], is_bad[in_training])
    chances = model.predict_proba(rows.loc[in_test, features])[:, 1]
    print(
        f"{version}: AUC {roc_auc_score(is_bad[in_test], chances):.3f}, "
        f"average precision {average_precision_score(is_bad[in_test], chances):.3f}, "
        f"from {len(features)} features, {in_training.sum()} training rows and {in_test.sum()} test rows"
    )


def main() -> None:
    write_bronze(HERE / "bronze")
    for version in ("v1", "v2"):
        hindcast.stage("2013-01-03", "2013-12-31", feature_version=version, config=CONFIG)
    hindcast.promote(config=CONFIG)
    commit = hindcast.status(config=CONFIG)["trainingSets"][0]["commit"]
    tag = f"model-{commit}"
    hindcast.tag("training.next_hours", tag, config=CONFIG)

    # The outcome is null where no plane left, as at night, and where the data ends before the three hours do.
    rows = hindcast.read("training.next_hours", as_of=tag, config=CONFIG).dropna(subset="delay_next_3h")
    bad_hours = (rows["delay_next_3h"] > BAD_DELAY_MINUTES).sum()
    print(f"{tag}: {len(rows)} hours, of which {bad_hours} have a mean delay over {BAD_DELAY_MINUTES} minutes ahead")
    for version in ("v1", "v2"):
        report(rows, version)


if __name__ == "__main__":
    main()
