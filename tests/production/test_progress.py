import time

from lba_mpi.production.progress import Progress


def test_a_log_gets_plain_lines_ever_more_rarely(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    loud, quiet = Progress("run", speaks=True), Progress("other", speaks=False)
    for now in range(3600):
        loud.advance(now, 3600, 1.0)
        quiet.advance(now, 3600, 1.0)
    lines = capsys.readouterr().out.split("\n")
    assert lines[0].endswith("run: update 6 of 3600 (0%), 1 s each, 0:59:54 left")
    assert 12 < len(lines) < 20
