"""`pcpm benchmark`. Each module `_benchmark_NAME` beside this one is a subcommand."""

import pkgutil
from importlib import import_module
from pathlib import Path

import typer

_PREFIX = "_benchmark_"

command = typer.Typer(
    help="Measure pcpm itself, mostly against its peers.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
for _module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if _module.name.startswith(_PREFIX):
        command.command(_module.name.removeprefix(_PREFIX))(
            import_module(f"{__package__}.{_module.name}").command
        )
