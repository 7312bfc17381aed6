import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from bega.advisory import Advisory, Figures, to_json


def test_a_subclass_and_its_times_come_out_as_plain_json_in_utc():
    @dataclass(frozen=True, kw_only=True)
    class Dated(Advisory):
        times: tuple

    east = timezone(timedelta(hours=8))
    times = (datetime(2030, 1, 1, 2, tzinfo=east), datetime(2030, 1, 1, 2, tzinfo=UTC))
    document = to_json(Dated(status="hold", reason="", open=("7",), times=times))
    assert document["times"] == ["2029-12-31T18:00:00Z", "2030-01-01T02:00:00Z"]
    assert (document["schema"], document["open"], document["before"]) == (1, ["7"], None)


def test_numbers_that_json_cannot_hold_become_null():
    figures = Figures(
        loss_kw=np.float64(2.5),
        min_v_pu=float("nan"),
        max_v_pu=float("inf"),
        max_loading_pct=None,
        violations=(),
    )
    text = json.dumps(to_json(Advisory(status="hold", reason="", before=figures)), allow_nan=False)
    assert list(json.loads(text)["before"].values()) == [2.5, None, None, None, [], [], None]
