"""The `smp` command: arguments in, views out."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from smp.cli import bounds, exchange, formulas, models, pictures, simulating, solving, studies
from smp.cli.options import examples
from smp.cli.terminal import emit, prepare_streams, tell
from smp.errors import AccuracyError, SmpError
from smp.version import __version__

_OBJECTS_BETWEEN_COLLECTIONS = 500_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog=examples("smp solve preparation-time", "smp new -o pumps.yaml", "smp chain pumps.yaml", "smp solve --help"),
)
for commands in (solving, simulating, studies, bounds, formulas, pictures, exchange, models):
    app.add_typer(commands.app)


def _version(asked: bool) -> None:
    if asked:
        emit(f"smp {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Repairable and standby systems, solved by the regenerative point technique."""


def main() -> None:
    # Nearly all objects are made by imports and live to the end; searching them for cycles is wasted time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # The matrices are small: threads gain little, and on a busy machine they wait on each other for long.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    prepare_streams()
    try:
        try:
            app(prog_name="smp")
        finally:
            sys.stdout.flush()
    except SmpError as error:
        tell(str(error))
        sys.exit(1 if isinstance(error, AccuracyError) else 2)
    except BrokenPipeError:
        # The reader has what it wanted. Python would complain again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        tell("There is not enough memory for this model.")
        sys.exit(1)
    except Exception as error:
        if os.environ.get("SMP_DEBUG"):
            raise
        tell(f"smp failed unexpectedly ({type(error).__name__}: {error}).")
        tell("This is a fault in smp. Set SMP_DEBUG=1 to see where, and please report it with the model.")
        sys.exit(1)
