from unittest import SkipTest

import pytest

from tests.support import programs


def test_a_missing_program_skips_with_advice_and_fails_in_ci(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("REQUIRE_PROGRAMS", "1")
    with pytest.raises(RuntimeError, match="install curl"):
        programs.need("curl")
    monkeypatch.delenv("REQUIRE_PROGRAMS")
    with pytest.raises(SkipTest) as skip:
        programs.need("curl")
    line = programs.summary([f"Skipped: {skip.value}"] * 2 + ["Skipped: for another reason"])
    assert line == "Skipped 2 test(s) for want of a program. To run them, install curl (2)."
