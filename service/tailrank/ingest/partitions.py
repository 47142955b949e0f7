"""Folders named `column=value`, in which Parquet and Arrow data sets keep a column that their files lack."""

import os
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def partition_of(path: str | os.PathLike[str]) -> list[str]:
    """The folders right above a file that are so named, as the file option `partition` takes them."""
    folders = Path(os.path.normpath(Path(path).absolute())).parent.parts
    named = takewhile(lambda name: "=" in name[1:], reversed(folders))
    return [unquote(name).removesuffix(_NO_VALUE) for name in named][::-1]
