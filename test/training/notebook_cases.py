"""The Python package as a notebook uses it. It runs in a project with the definitions of notebook.test.ts."""

import contextlib
import io
import os
import sys
import tempfile
import unittest
import warnings
from datetime import date
from pathlib import Path
from unittest import mock

import hindcast
import pandas as pd
import polars as pl
import pyarrow as pa
from hindcast.notebook import cli
from hindcast.training import load

# In UTC these are 03:00 and 02:00 on 1 October, none, and 03:00 on 2 October.
TIMES = pd.to_datetime(["2025-10-01 12:00", "2025-10-01 11:00", None, "2025-10-02 12:00"]).tz_localize("Asia/Tokyo")
CARDS = ["c1", "c1", "c1", "c2"]
COUNTS = [2, 1, None, 1]


def joined(frame, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hindcast.HindcastWarning)
        return hindcast.join(frame, **{"time": "when", "groups": ["g_v1"], "progress": False, **options})


class Notebook(unittest.TestCase):
    def test_pandas_keeps_its_index_order_and_types(self):
        frame = pd.DataFrame(
            {
                "buyer": pd.Categorical(CARDS),
                "when": TIMES.as_unit("ns"),
                "odd": [1, "a", object(), None],
                7: pd.array([1, None, 3, 4], dtype="Int8"),
            },
            index=pd.Index([9, 9, 2, 5], name="row"),
        )
        before = frame.copy()
        with self.assertWarnsRegex(hindcast.HindcastWarning, "1 row has a null time or key"):
            result = hindcast.join(frame, time="when", groups=["g_v1", "g_v2"], keys={"card": "buyer"}, progress=False)
        pd.testing.assert_frame_equal(frame, before)
        pd.testing.assert_frame_equal(result.iloc[:, :4], before)
        pd.testing.assert_extension_array_equal(result["g_v1__n"].array, pd.array(COUNTS, dtype="Int64"))
        self.assertEqual([list(each) for each in result["g_v2__recent"].dropna()], [[6, 5], [5], [7]])

    def test_the_time_and_the_key_may_be_in_the_index(self):
        frame = pd.DataFrame({"card": CARDS, "when": TIMES.tz_localize(None), "y": 1}).dropna()
        result = joined(frame.set_index(["card", "when"]), groups="g_v1", timezone="Asia/Tokyo")
        self.assertEqual(result.to_dict("list"), {"y": [1, 1, 1], "g_v1__n": [2, 1, 1]})
        self.assertEqual(list(joined(frame.iloc[:0]).columns), ["card", "when", "y", "g_v1__n"])

    def test_each_time_in_a_column_of_objects_is_read_by_itself(self):
        times = [pd.Timestamp("2025-10-01 02:59:59.999999999Z"), pd.Timestamp("2025-10-01 11:00"), date(2025, 10, 2)]
        for order in ([0, 1, 2], [2, 1, 0], [1, 0, 2]):
            frame = pd.DataFrame({"card": "c1", "when": pd.Series([*(times[n] for n in order), None], dtype=object)})
            counts = joined(frame, timezone="Asia/Tokyo")["g_v1__n"]
            self.assertEqual(counts.fillna(-1).tolist(), [*([1, 1, 2][n] for n in order), -1])

    def test_a_column_of_the_very_name_comes_before_one_in_another_case(self):
        frame = pd.DataFrame({"WHEN": TIMES[::-1], "Card": "c2", "card": CARDS, "when": TIMES})
        self.assertEqual(joined(frame)["g_v1__n"].fillna(-1).tolist(), [2, 1, -1, 1])

    def test_polars_and_arrow_come_back_as_they_went(self):
        table = pa.table({"card": CARDS, "when": pa.array(TIMES), "tags": [[1], [], None, [2]]})
        result = joined(table)
        self.assertTrue(result.select(table.column_names).equals(table))
        self.assertEqual(result["g_v1__n"].to_pylist(), COUNTS)
        frame = pl.from_arrow(table).with_columns(pl.col("card").cast(pl.Categorical))
        result = joined(frame)
        self.assertTrue(result.select(frame.columns).equals(frame))
        self.assertEqual(result.schema["when"].time_zone, "Asia/Tokyo")
        self.assertEqual(result["g_v1__n"].to_list(), COUNTS)

    def test_errors_have_the_commands_messages(self):
        frame = pd.DataFrame({"card": CARDS, "when": TIMES})
        for call, message in [
            (lambda: joined(frame.assign(card=1.5)), 'The frame has "card" as DOUBLE'),
            (lambda: joined(frame.assign(card=[1, "a", 2, 3])), "values of several types"),
            (lambda: joined(frame.assign(g_v1__n=1)), '"g_v1__n", which would be overwritten'),
            (lambda: joined(frame, groups=["--help"]), '"--help" is not a feature group'),
            (lambda: joined([1]), "not a list"),
            (lambda: hindcast.read("--help"), '"--help" is not a table'),
            (lambda: hindcast.backfill("2025-10-01", "2025-10-01"), "Name a version of g"),
            (lambda: hindcast.status(lakes="x"), "^unknown option '--lakes=x'"),
        ]:
            with self.subTest(message), self.assertRaisesRegex(hindcast.HindcastError, message):
                call()

    def test_a_backfill_shows_progress_and_its_table_can_be_read(self):
        with contextlib.redirect_stderr(io.StringIO()) as shown:
            summary = hindcast.backfill(date(2025, 10, 1), pd.Timestamp("2025-10-02"), feature_group="g_v1")
        self.assertIn("[1/1] 2025-10-01 to 2025-10-02: 3 rows", shown.getvalue())
        self.assertEqual(summary["rowsOut"], 3)
        self.assertEqual(hindcast.status(feature_version="v1")["versions"][0]["days"]["done"], 2)
        gold = hindcast.read("gold.g_v1")
        self.assertEqual(list(gold["n"]), [1, 2, 1])
        self.assertEqual(gold["event_time"][0], pd.Timestamp("2025-10-01 02:00", tz="UTC"))
        self.assertEqual(hindcast.read("g_v1", "polars", start_date="2025-10-02")["id"].to_list(), ["e3"])

    def test_the_loader_has_the_outcomes_and_leaves_out_what_a_staging_outdates(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hindcast.HindcastWarning)
            hindcast.stage("2025-10-01", "2025-10-02", feature_version="v1", progress=False)
            hindcast.promote(progress=False)
        hindcast.tag("training.t", "first")
        table = hindcast.read("training.t", "arrow", as_of="first").sort_by("id")
        self.assertEqual(table["next"].to_pylist(), [1, 0, None, None, None])
        self.assertEqual(table["twice"].to_pylist(), [2, 4, 2, 2, 0])
        data = load("t", as_of="first")
        self.assertTrue(pa.Table.from_batches(data.batches()).sort_by("id").equals(table))
        self.assertEqual(load("t", ["g_v1"]).schema.names[-3:], ["g_v1__n", "next", "dt"])

    def test_it_says_how_to_get_node_and_the_command(self):
        with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ):
            node = cli.shutil.which("node")
            os.environ["PATH"] = empty
            with self.assertRaisesRegex(hindcast.HindcastError, "needs Node 20.19 or later.*Install it from"):
                hindcast.status()
            Path(empty, "node").symlink_to(node)
            installed = mock.patch.object(cli, "__file__", f"{empty}/site-packages/hindcast/notebook/cli.py")
            with installed, self.assertRaisesRegex(hindcast.HindcastError, "not installed.*npm install"):
                hindcast.status()


if __name__ == "__main__":
    unittest.main(testRunner=unittest.TextTestRunner(sys.stdout))
