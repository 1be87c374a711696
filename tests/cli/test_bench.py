import json

import pytest

from lba_mpi.cli import main


def test_json_names_the_promised_cases(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["bench", "--json", "--seconds", "0"])
    cases = json.loads(capsys.readouterr().out)["cases"]
    assert {"wilson2d.16x40.double", "clover4d.8x16.single", "clover4d.8x16.double"} < set(cases)
    assert all(case["ns_per_site"] > 0 for case in cases.values())
