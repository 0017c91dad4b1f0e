"""The options that say where work runs."""

from typing import Annotated

import typer

Jobs = Annotated[int, typer.Option("--jobs", metavar="N", help="Use N cores. The result is the same for any N.")]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is at this address."),
]
