"""Files as people save them: CSV, xlsx, Parquet and the formats of forecast hubs."""

from tailrank.ingest.files.options import FileOptions
from tailrank.ingest.files.reading import read_file

__all__ = ["FileOptions", "read_file"]
