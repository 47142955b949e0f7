import random

import pyarrow as pa

from tests.ingest.files.fuzzing import CHOICES, check, seeds
from tests.ingest.files.reading import as_arrow, refusal


def mutated(body, chance):
    place, size = chance.randrange(len(body)), chance.choice([1, 1, 8])
    patch = chance.choice([b"", chance.randbytes(size), bytes(size), b'"', b"\n", b",", body[place - size : place]])
    return body[:place] + patch + body[place + size :]


def test_damaged_files_are_read_or_refused_with_a_cause():
    chance = random.Random(0)
    endings = {
        check(mutated(body, chance) + bytes([choice])) for body in seeds() for choice in chance.sample(CHOICES, 3)
    }
    assert {"read", "invalid_rows", "missing_column"} <= endings


def test_an_arrow_footer_that_points_at_the_end_of_the_stream():
    body = as_arrow(pa.table({"time": [1], "outcome": [1]}))
    start = body.index(b"\xff" * 4, 12)
    assert refusal(body[:start] + b"\xff" * 4 + bytes(4) + body[start + 8 :]).code == "invalid_file"
