"""Missing values as users have them, and values too large to stand beside the others."""

import subprocess
import sys
from collections import deque

import numpy as np
import pandas as pd
import pytest

from pennylane_qara import (
    StreamingFilter,
    feedback_probabilities,
    probabilities,
    qara_filter,
    soft_filter,
)
from tests import oracles
from tests.streams import each_method, streamed

WITH_NAN = np.array([5, 6, np.nan, 90, 7, np.nan, np.nan, 8, 9])
WITH_NONE = [None if np.isnan(sample) else int(sample) for sample in WITH_NAN]
COLUMNS = {
    "None": WITH_NONE,
    "NA": [pd.NA if sample is None else sample for sample in WITH_NONE],
    "mixed": (5, 6.0, None, np.int8(90), np.float32(7), pd.NA, np.nan, 8, 9),
    "array": np.array(WITH_NONE),
    **{dtype: pd.Series(WITH_NONE, dtype=dtype) for dtype in ("Int64", "UInt8", "Float32", "O")},
}


@each_method
@pytest.mark.parametrize("name", COLUMNS)
def test_none_and_na_are_missing(name, options):
    column, expected = COLUMNS[name], qara_filter(WITH_NAN, 3, **options)
    np.testing.assert_array_equal(qara_filter(column, 3, **options), expected)
    for chunks in ([column], [column[:3], column[3:5], column[5:7], column[7:]], column):
        np.testing.assert_array_equal(streamed(StreamingFilter(3, **options), chunks), expected)


def test_a_table_of_nullable_and_object_columns():
    table = pd.DataFrame({name: COLUMNS[name] for name in ("Int64", "Float32", "O")})
    expected = np.tile(oracles.nearest_filter(WITH_NAN, 3, "feedback"), (3, 1)).T
    assert np.array_equal(qara_filter(table, 3, axes=0, method="feedback"), expected)
    for source in (table, table.itertuples(index=False)):
        outputs = np.concatenate([*StreamingFilter(3, channels=3).process(source)])
        assert np.array_equal(outputs, expected)


def test_nothing_but_missing_values():
    assert np.isnan(qara_filter(None, 3))
    assert np.isnan(qara_filter([[None, pd.NA]], 3)).tolist() == [[True, True]]
    masked = np.ma.array(["text", None, 4], object, mask=[True, False, False])
    assert qara_filter(masked, 1).mask.tolist() == [True, False, False]


@pytest.mark.parametrize("make", [list, lambda items: pd.Series(items, dtype="Int64")])
def test_a_missing_value_does_not_round_wide_integers(make):
    wide = make([2**60 + 1, None, 2**60 + 3])
    assert qara_filter(wide, 3, method="mean").tolist() == [2**60 + 1, 2**60 + 1, 2**60 + 3]


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ([1, None, "7"], r"the text '7' at position \[2\]"),
        ([1, "n/a", 3], r"the text 'n/a' at position \[1\]"),
        (pd.Series([None, "1"], dtype="string"), r"the text '1' at position \[1\]"),
        (pd.DataFrame({"a": [1, 2], "b": [None, "x"]}), r"the text 'x' at position \[1, 1\]"),
        ([1, pd.NaT], r"a NaTType object at position \[1\]"),
        ("7", "not the text '7'"),
    ],
)
def test_text_is_refused_with_its_position(samples, message):
    for call in (StreamingFilter(3).push, lambda given: qara_filter(given, 3)):
        with pytest.raises(TypeError, match=message):
            call(samples)


def test_pandas_is_not_needed():
    code = "import sys; sys.modules['pandas'] = None; from pennylane_qara import qara_filter as f; "
    code += "print(f([1, None, 1], 3))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[1. 1. 1.]\n"


@pytest.mark.parametrize("options", [{"method": "mean"}, {"method": "feedback", "shots": 1}, {}])
@pytest.mark.parametrize("dtype", ["f4", "f8", "g"])
@pytest.mark.parametrize("unit", [1, 1e-30, 1e-280, 1e-305])
def test_one_huge_value_changes_no_other_window_or_is_refused(unit, dtype, options):
    options = {"method": "robust", "seed": 0} | options
    signal = (oracles.spiky(700) * unit).astype(dtype)
    expected = qara_filter(signal, 3, **options)[:300]
    signal[-1] = np.finfo(dtype).max
    if np.finfo(dtype).maxexp > 1024 or (np.finfo(dtype).maxexp, unit) == (1024, 1e-305):
        stream = StreamingFilter(3, **options)
        early = stream.push(signal[:-1])
        for call in (stream.push, lambda _: qara_filter(signal, 3, **options)):
            with pytest.raises(ValueError, match="If it marks an error, pass it as NaN"):
                call(signal[-1])
        result = np.concatenate([early, stream.flush()])
    else:
        result = qara_filter(signal, 3, **options)
    assert np.array_equal(result[:300], expected)


MASKED = np.ma.array([1, 999, 999, 999, 3], mask=[0, 1, 1, 1, 0])


@pytest.mark.parametrize(
    "nested",
    [
        [[MASKED]],
        ([(MASKED, MASKED)], [[MASKED, [1, None, None, None, 3]]]),
        [[[1, np.ma.masked, np.ma.masked, np.ma.masked, 3]]],
        [deque([MASKED])],
    ],
)
def test_a_mask_counts_at_any_depth_of_lists(nested):
    result = qara_filter(nested, 3, axes=-1, missing="keep")
    assert result.ndim >= 3
    for line in np.ma.masked_invalid(result).reshape(-1, 5):
        assert line.tolist() == [1, None, None, None, 3]


def test_a_mask_counts_in_a_streams_nested_chunk():
    stream = StreamingFilter(3, channels=2, missing="keep")
    outputs = stream.push([[1, 2], [1, np.ma.array(999, mask=True)], [1, 2]])
    assert outputs.tolist() == [[1, 2], [1, None]]


def test_ragged_lists_of_masked_arrays_are_refused():
    with pytest.raises(ValueError, match="input must be a regular array"):
        qara_filter([[MASKED], [MASKED[1:]]], 3)


GAPS = {
    "None": None,
    "NaN": np.nan,
    "masked": np.ma.masked,
    "NA": pd.NA,
    "Int64": pd.Series([pd.NA], dtype="Int64"),
}


@each_method
@pytest.mark.parametrize("gap", GAPS.values(), ids=GAPS)
@pytest.mark.parametrize("missing", ["fill", "keep"])
@pytest.mark.parametrize("base", [2**60, -(2**60), 2**63 + 2**60])
def test_gaps_among_wide_integers_in_a_stream(base, missing, gap, options):
    small = [None, 1, 2, None, 3, 5, 90, 4, 6, *[None] * 12, 7, 8, 7]
    options = options | {"missing": missing}
    stream = StreamingFilter(3, **options)
    chunks = [stream.push(gap if n is None else base + n) for n in small] + [stream.flush()]
    outputs = [output for chunk in chunks for output in chunk.tolist()]
    expected = qara_filter(small, 3, **options)
    assert outputs == [None if np.isnan(n) else base + int(n) for n in expected]


@pytest.mark.parametrize(
    "wide",
    [
        [[2**60 + 1, np.ma.masked, 2**60 + 3]],
        [pd.Series([2**60 + 1, None, 2**60 + 3], dtype="Int64")],
    ],
)
def test_a_gap_in_a_nested_list_does_not_round_wide_integers(wide):
    result = qara_filter(wide, 3, axes=1, method="mean", missing="keep")
    assert result.tolist() == [[2**60 + 1, None, 2**60 + 3]]


def test_an_empty_channel_does_not_round_anothers_reference():
    stream = StreamingFilter(3, channels=2)
    for row in [[None, None]] * 3 + [[2**60 + 1, None]] * 3:
        stream.push(row)
    assert stream.reference.tolist() == [2**60 + 1, None]


@pytest.mark.parametrize(
    "call",
    [
        lambda: soft_filter([[MASKED]], 3, axes=2, scale=9),
        lambda: feedback_probabilities(list(MASKED), 2),
        lambda: probabilities([MASKED[:4]], 0),
    ],
)
def test_functions_that_take_no_missing_sample_see_a_mask_in_a_list(call):
    with pytest.raises(ValueError, match="must not be masked"):
        call()
