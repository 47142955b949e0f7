"""What a sender can say about a file, where the file itself leaves room for doubt."""

import codecs
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, field_validator

from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.zones import zone_named

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
Mark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]

_SIGNS = {".": "point"} | {sign: name for name, sign in DELIMITERS.items()}
# Python offers these as codecs, but no file is saved in them, and some take quadratic time.
_NOT_CHARSETS = {"idna", "punycode", "raw-unicode-escape", "unicode-escape", "undefined", "charmap", "utf-7"}
_Pair = Annotated[str, StringConstraints(pattern=r"^[^:=]+[:=]", max_length=500)]
_Folder = Annotated[str, StringConstraints(pattern=r"^[^=]+=", max_length=500)]


class FileOptions(BaseModel):
    """How to read a file. A clean file needs none of these, and a refusal names the one that settles it."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    forecaster: str | None = Field(
        None, description="Whose forecasts these are; of a file with several, whose to take."
    )
    format: Literal["hubverse"] | None = Field(None, description="Read a forecast hub's model output or target data.")
    target: str | None = Field(None, description="Take only the rows with this value in the column `target`.")
    column: list[_Pair] = Field(
        [], max_length=500, description="`name:header`, such as `time:COB`, names the column to read. Repeatable."
    )
    partition: list[_Folder] = Field(
        [], max_length=20, description="`name=value`: a column that the file's folder stands for. Repeatable."
    )
    decimal: Mark | None = Field(None, description="The decimal mark, which settles 1,234 and 1.234.")
    date_order: DateOrder | None = Field(None, description="The order of day, month and year in 03/04/2024.")
    timezone: str | None = Field(None, description="Of times without an offset: `UTC`, `+01:00` or `Europe/Zurich`.")
    delimiter: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = Field(
        None, description="What separates the cells of a line."
    )
    encoding: str | None = Field(None, description="Of a text file that is not Unicode, such as `cp1250`.")
    sheet: str | None = Field(None, description="The name of the workbook's sheet to read.")
    shift: str | None = Field(None, description="A signed ISO 8601 duration to add to each time, such as `-PT1H`.")
    release: int | None = Field(
        None, ge=1, le=10**6, description="Of outcomes, take each target's k-th `as_of`, or its last if it has fewer."
    )

    @property
    def ignores_as_of(self) -> bool:
        return any(pair.replace("=", ":").strip() == "as_of:" for pair in self.column)

    def refuse_for_json(self) -> None:
        """Refuses the options that JSON, with its types and exact names, would ignore."""
        for_files = FileOptions.model_fields.keys() - {"forecaster", "encoding", "partition", "shift", "release"}
        if self.ignores_as_of and len(self.column) == 1:
            for_files.remove("column")
        for name in self.model_dump(exclude_defaults=True, include=for_files):
            detail = f"The parameter {name} is for CSV, xlsx and Parquet files, but this is JSON."
            raise TailrankError("invalid_parameter", detail, parameter=name)

    @field_validator("decimal", "delimiter", "date_order", mode="before")
    @classmethod
    def _sign_or_name(cls, value: object) -> object:
        return _SIGNS.get(value, value.lower()) if isinstance(value, str) else value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            zone_named(name)
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is not None and codec_named(name) is None:
            raise ValueError(f"Need an encoding such as utf-8, cp1250 or shift_jis, got {shown(name)}")
        return name


def codec_named(name: str) -> str | None:
    try:
        codec = codecs.lookup(name[:100]).name
        "a".encode(codec)
    except (LookupError, ValueError):
        return None
    return None if codec in _NOT_CHARSETS else codec
