"""`tec`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionodb.cli import job
from ionodb.cli.fetch_option import Fetch, fetch_lacking
from ionodb.cli.figure_options import with_links, with_look
from ionodb.cli.options import Date, Jobs
from ionodb.cli.output import TerminalReporter, counted
from ionodb.errors import IonodbError, UsageError
from ionodb.pipeline.workers import Workers

if TYPE_CHECKING:
    from ionodb.plots.canvas import Look
    from ionodb.tec.link_choice import LinkChoice

_FIGURES = (".png", ".svg", ".pdf")


class TecFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"
    NETCDF = "netcdf"
    CMN = "cmn"


@with_look
@with_links
def tec(
    paths: job.Paths,
    links: "LinkChoice",
    look: "Look",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Ending in .csv, .parquet, .nc, .Cmn, .png, .svg or .pdf."),
    ] = None,
    form: Annotated[
        TecFormat | None, typer.Option("--format", help="With cmn, FILE may be a folder. [default: by its name; csv]")
    ] = None,
    receiver_bias: job.ReceiverBias = None,
    bias_product: job.BiasProduct = None,
    map_source: job.MapSource = None,
    source: job.Source = None,
    position: job.Position = None,
    date: Date = None,
    station: job.StationName = None,
    override_header: job.OverrideHeader = False,
    jobs: Jobs = None,
    fetch: Fetch = False,
) -> None:
    """Calibrated TEC straight from files, as a table or a figure. It needs no database."""
    import numpy as np

    from ionodb.export.tec_files import write_tec
    from ionodb.plots.along_links import tec_figure
    from ionodb.plots.canvas import save
    from ionodb.reader import read_table
    from ionodb.settings import load_settings
    from ionodb.tec.calibration import Method
    from ionodb.tec.loaders import Hints

    output, reporter = None if output == Path("-") else output, TerminalReporter()
    chosen, settings = _format(output, form), load_settings(jobs=jobs)
    if fetch and source:
        raise UsageError("--source would name the fetched maps too; give it or --fetch, not both")
    method, workers = Method.named(receiver_bias), Workers(settings.jobs, reporter)
    hints = Hints.checked(source, job.position_m(position), date, station, override_header)
    if fetch:
        paths = [*paths, *fetch_lacking(paths, hints, workers, bias_product, map_source)]
    table = read_table(paths, hints, method, bias_product, map_source, settings, workers)
    is_high = table.samples["elevation_deg"] >= (links.min_elevation_deg or 0)
    table = table.only(is_high & links.names(table.arcs["satellite"])[table.arc])
    if not len(table):
        raise IonodbError("these files have no sample of those satellites at that elevation")
    if output and chosen is None:
        save(tec_figure(table.frame(), links, look), output)
        written = [output]
    else:
        written = write_tec(table, chosen or TecFormat.CSV, output, reporter)
    if written:
        stations = set(table.arcs["station"][np.unique(table.arc)])
        what = f"{counted(len(table), 'sample')} of {counted(len(stations), 'station')}"
        where = written[0] if len(written) == 1 else counted(len(written), "file")
        share = np.isfinite(table.samples["vtec"]).mean()
        print(f"Wrote {where}, from {what}; {share:.0%} are calibrated.", file=sys.stderr)
    raise typer.Exit(1 if table.attrs["refused"] else 0)


def _format(output: Path | None, form: TecFormat | None) -> TecFormat | None:
    """None for a figure."""
    from ionodb.export.targets import SUFFIXES

    if output is None:
        if form in (TecFormat.PARQUET, TecFormat.NETCDF):
            raise UsageError(f"{form} needs a file to write to; give --output")
        return form or TecFormat.CSV
    if form or output.suffix.lower() in _FIGURES:
        return form
    if (named := SUFFIXES.get(output.suffix.lower())) not in list(TecFormat):
        raise UsageError(f"{output.name} must end in .csv, .parquet, .nc, .Cmn, .png, .svg or .pdf; or give --format")
    return TecFormat(str(named))
