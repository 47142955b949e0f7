import json
import logging
import sys
import unicodedata

from tailrank.logs import JsonFormatter
from tailrank.settings import Settings


def test_nothing_that_a_terminal_obeys_reaches_the_log_raw():
    characters = map(chr, range(min(sys.maxunicode, 0x3000)))
    obeyed = "".join(each for each in characters if unicodedata.category(each) in ("Cc", "Zl", "Zp")) + "\u202e\u2066"
    fields = {"path": f"/é{obeyed}", "client": f"\\{obeyed}"}
    line = JsonFormatter(Settings()).format(logging.makeLogRecord({"msg": obeyed, "fields": fields}))
    assert not set(line) & set(obeyed)
    assert "é" in line
    assert json.loads(line).items() >= (fields | {"message": obeyed}).items()
