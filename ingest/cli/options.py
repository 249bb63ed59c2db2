"""Arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from typer import Argument, Option

from ingest.tables.options import OPTIONS, table_options


class Arithmetic(StrEnum):
    exact = "exact"
    rounded = "rounded"


class ProcedureChoice(StrEnum):
    filing = "filing"
    quick = "quick"


Procedure = Annotated[
    ProcedureChoice, Option(help="filing takes the customary sweeps; quick is for screening.")
]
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
Encoding = Annotated[str | None, Option(help="The file's code page, like cp949.")]

Unit = Annotated[
    str | None, Option(help="What a file does not state: a level's unit (dBm), MHz, or MHz,dBm.")
]
Trace = Annotated[str | None, Option(help="Which of a file's traces, by name or number.")]


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each table option, and pass them to it as its `options`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given: dict[str, Any] = {}
        for name, (_, option) in OPTIONS.items():
            value = arguments.pop(name)
            if option.from_texts:
                value = option.from_texts(value) if value else option.default
            given[name] = value
        command(**arguments, options=table_options(**given))

    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        parameters += map(_flag, OPTIONS) if parameter.name == "options" else [parameter]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(name: str) -> inspect.Parameter:
    """Return the parameter from which Typer makes a table option's flag."""
    kind, option = OPTIONS[name]
    default = None if option.from_texts else option.default
    if option.from_texts:
        kind = list[str] | None
    elif any(get_origin(part) is Literal for part in (kind, *get_args(kind))):
        kind = str | None  # `table_options` checks the word, and says which are allowed
    elif not {bool, int, float, str, type(None)}.issuperset(get_args(kind) or [kind]):
        raise TypeError(f"The table option {name} needs from_texts.")
    flag = Option(option.flag, help=option.help, metavar=option.metavar)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag]
    )


FullScale = Annotated[
    float | None,
    Option(metavar="P", help="The level of an IQ sample of magnitude 1, at the input."),
]
