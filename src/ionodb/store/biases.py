"""Stored bias products."""

from datetime import UTC, date, datetime, time, timedelta

from psycopg.types.range import Range
from sqlalchemy import Connection, delete, func, select

from ionodb.formats.biases.code_bias import CodeBias
from ionodb.gnss.timescale import as_datetime
from ionodb.outdated.changes import note_product_change
from ionodb.store.bulk import copy_rows
from ionodb.store.models import Bias, File
from ionodb.tec.products import BiasProduct, Rank

#: Among products or maps of one kind, these come first; the others follow by name.
PREFERRED_SOURCES = ("cas", "cod", "codg", "igsg", "jplg", "esag", "uqrg", "upcg", "casg", "corg", "igrg")


def source_order(source: str) -> tuple[int, str]:
    """A sorting key that puts the preferred sources first."""
    return (*PREFERRED_SOURCES, source).index(source), source


def write_biases(connection: Connection, file_id: int, source: str, rank: Rank, biases: list[CodeBias]) -> None:
    """Store differential biases, and mark the station-days that they are valid for."""
    periods = {
        key: Range(as_datetime(key[0]), as_datetime(key[1])) for key in {(bias.start, bias.end) for bias in biases}
    }
    rows = [
        {"file_id": file_id, "source": source, "rank": int(rank), "system": bias.system}
        | {"satellite": bias.satellite, "station": bias.station, "signals": f"{bias.first}-{bias.second}"}
        | {"valid": periods[bias.start, bias.end], "value_ns": round(bias.value_ns, 6)}
        | {"sigma_ns": bias.sigma_ns, "nominal": bias.nominal}
        for bias in biases
    ]
    copy_rows(connection, Bias, rows)
    _note_change(connection, file_id)


def remove_biases(connection: Connection, file_id: int) -> None:
    """Remove a file's biases, and mark the station-days that they were valid for."""
    _note_change(connection, file_id)
    connection.execute(delete(Bias).where(Bias.file_id == file_id))


def _note_change(connection: Connection, file_id: int) -> None:
    period = select(func.min(func.lower(Bias.valid)), func.max(func.upper(Bias.valid)))
    start, end = connection.execute(period.where(Bias.file_id == file_id)).one()
    if start:
        note_product_change(connection, file_id, start.date(), (end - timedelta(seconds=1)).date())


def read_products(connection: Connection, station: str, day: date) -> list[BiasProduct]:
    """The products that are valid at noon, best first, with the satellites and this one receiver.

    Each file is a product of its own. Only the files of one CODE solution (P1-P2, P1-C1) belong together,
    as do all broadcast messages.
    """
    columns = (Bias.rank, Bias.source, Bias.station, Bias.satellite, Bias.system, Bias.signals, Bias.value_ns)
    rows = connection.execute(
        select(*columns, Bias.nominal, Bias.file_id, func.lower(Bias.valid).label("start"))
        .join(File)
        .where(Bias.valid.contains(datetime.combine(day, time(12), UTC)), Bias.station.in_(("", station)))
        .order_by(File.name, File.sha256, Bias.id)
    )
    products: dict[object, BiasProduct] = {}
    for rank, source, owner, satellite, system, signals, value_ns, nominal, file_id, start in rows:
        key = (rank, source, start if rank >= Rank.MONTHLY else file_id)
        if key not in products:
            products[key] = BiasProduct(source, Rank(rank))
        first, second = signals.split("-")
        products[key].biases.setdefault((owner, satellite or system), {}).setdefault((first, second), value_ns)
        if nominal:
            products[key].nominal.add((owner, system))
    return sorted(products.values(), key=lambda product: (product.rank, source_order(product.source)))
