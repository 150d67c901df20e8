"""What the models share, and the tables that describe the database itself."""

from datetime import datetime
from typing import Annotated, Any, ClassVar

from geoalchemy2 import Geometry
from sqlalchemy import REAL, BigInteger, DateTime, Double, Identity, MetaData, Text
from sqlalchemy.dialects.postgresql import JSONB, TSTZRANGE, Range
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

PRIVATE = "iono_private"

Id = Annotated[int, mapped_column(Identity(), primary_key=True)]
BigId = Annotated[int, mapped_column(BigInteger, Identity(), primary_key=True)]
BigInt = Annotated[int, mapped_column(BigInteger)]
Real = Annotated[float, mapped_column(REAL)]
Period = Annotated[Range[datetime], mapped_column(TSTZRANGE)]
Json = Annotated[dict[str, Any], mapped_column(JSONB, server_default="{}")]
Flag = Annotated[bool, mapped_column(server_default="false")]
Note = Annotated[str, mapped_column(server_default="")]

#: The types of the geometry columns. GDAL would list a table with a plain `geometry` as a layer.
DOMAINS = {shape: f"{shape.lower()}_4326" for shape in ("POINT", "POLYGON", "MULTIPOLYGON")}


class Shape(Geometry):
    """A geometry in one of the `DOMAINS`. A public view casts it back."""

    cache_ok = True

    def __init__(self, geometry_type: str) -> None:
        super().__init__(geometry_type, 4326, spatial_index=False, nullable=False)

    def get_col_spec(self, **_: Any) -> str:
        return f"{PRIVATE}.{DOMAINS[str(self.geometry_type)]}"


class Base(DeclarativeBase):
    metadata = MetaData(
        schema=PRIVATE,
        naming_convention={
            "pk": "%(table_name)s_pkey",
            "fk": "%(table_name)s_%(column_0_name)s_fkey",
            "uq": "%(table_name)s_%(column_0_N_name)s_key",
            "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        },
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        float: Double,
        datetime: DateTime(timezone=True),
    }


class Parameter(Base):
    """A parameter that the stored results were made with."""

    __tablename__ = "parameter"
    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[Any] = mapped_column(JSONB)


class SqlFile(Base):
    """A file of `sql/` as it was last applied."""

    __tablename__ = "sql_file"
    name: Mapped[str] = mapped_column(primary_key=True)
    sha256: Mapped[str]


class SqlObject(Base):
    """A view or function that `sql/` has made. Any other in the two schemas is a user's."""

    __tablename__ = "sql_object"
    signature: Mapped[str] = mapped_column(primary_key=True)


class Release(Base):
    """One row, on the release that last upgraded the database.

    Every release reads `version` and `schema_revision` before it migrates, so they keep their names.
    """

    __tablename__ = "release"
    version: Mapped[str] = mapped_column(primary_key=True)
    schema_revision: Mapped[int]
    calibration_revision: Mapped[int]
