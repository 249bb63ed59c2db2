"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class Arithmetic(StrEnum):
    exact = "exact"
    rounded = "rounded"


Plan = Annotated[Path, Argument(metavar="PLAN", help="The device and its modes (plan.toml).")]
Bench = Annotated[Path, Option("--bench", metavar="BENCH", help="The test set-up (bench.toml).")]
OtherPlan = Annotated[Path | None, Option("--plan", help="A corrected plan, for the same traces.")]
OtherBench = Annotated[
    Path | None, Option("--bench", help="A corrected bench, for the same traces.")
]
Sittings = Annotated[
    list[int] | None,
    Option("--sitting", metavar="N", help="The sitting that --bench corrects, from 1; repeatable."),
]
Folder = Annotated[Path, Option("--out", metavar="DIR", help="The folder to write to.")]
Serial = Annotated[str, Option(help="The unit's serial number.", show_default=False)]
Operator = Annotated[
    str, Option(envvar="MPE_OPERATOR", help="Who measures; kept in the record.", show_default=False)
]
ScpiLog = Annotated[
    Path | None, Option(metavar="FILE", help="Append the timed exchange to a file.")
]
Push = Annotated[str | None, Option(metavar="URL", help="Also send to this ingest service.")]
Lab = Annotated[Path | None, Option(metavar="FILE", help="The lab's name and logo, for exhibits.")]

Out = Annotated[Path | None, Option("--out", metavar="FILE", help="Write a .csv, .json or .xlsx.")]
Json = Annotated[bool, Option("--json", help="Give JSON.")]
DecimalComma = Annotated[
    bool, Option("--decimal-comma", help="Write CSV with semicolons and decimal commas.")
]

Table = Annotated[
    Path, Argument(metavar="TABLE", help="CSV, text, .xlsx, PDF or Word; - is standard input.")
]
Standards = Annotated[
    list[str] | None,
    Option(
        "--standard",
        help="For rows that name none: fcc (default), ised, eu or icnirp-2020; repeatable.",
    ),
]
Tier = Annotated[str, Option(help="general or occupational, where a row names none.")]
Distance = Annotated[float | None, Option(help="Where a row gives none; otherwise 20.")]
GroundReflection = Annotated[bool, Option("--ground-reflection", help="Power density x 2.56.")]
Kdb = Annotated[
    str | None, Option("--kdb-447498", metavar="1g|10g", help="Try the KDB's SAR exclusion.")
]
Simultaneous = Annotated[
    list[str] | None,
    Option(metavar="A+B", help='Radios that transmit together; repeat it, or give "none".'),
]
Decimal = Annotated[str | None, Option(metavar="point|comma", help="The table's decimal mark.")]
Encoding = Annotated[str | None, Option(help="The file's code page, like cp949.")]
Sheet = Annotated[str | None, Option(help="The workbook's sheet.")]
Ignore = Annotated[
    list[str] | None, Option("--ignore-column", metavar="HEADER", help="Leave a column out.")
]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="TITLE=NAME", help="Say what a column is, like P=output_dbm."),
]
Frequency = Annotated[float | None, Option(help="For a table that gives no frequency.")]

Unit = Annotated[
    str | None, Option(help="What a file does not state: a level's unit (dBm), MHz, or MHz,dBm.")
]
Trace = Annotated[str | None, Option(help="Which of a file's traces, by name or number.")]
