"""The public archives, in the order in which `fetch` tries them."""

import re
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, field_validator

PLACEHOLDERS = ("yyyy", "yy", "ddd", "mm", "dd", "week", "month_end", "station")
_BKG = "https://igs.bkg.bund.de/root_ftp"
_CAS = "https://data.bdsmart.cn/pub"
_CDDIS = "https://cddis.nasa.gov/archive/gnss"
_CODE = "https://download.aiub.unibe.ch/CODE/"
_GFZ = "https://isdc-data.gfz.de/gnss"


class Mirrors(BaseModel):
    """An address that ends in / is a folder of files with the usual names. Any other is that of one file."""

    model_config = ConfigDict(frozen=True)

    observation_mirrors: tuple[str, ...] = Field(
        (
            _BKG + "/IGS/obs/{yyyy}/{ddd}/",
            _BKG + "/EUREF/obs/{yyyy}/{ddd}/",
            "https://epncb.oma.be/pub/RINEX/{yyyy}/{ddd}/",
            "https://gnss.bev.gv.at/at.gv.bev.dc/data/obs/{yyyy}/{ddd}/",
            _CAS + "/data/igs/{yyyy}/{ddd}/",
            _GFZ + "/data/daily/{yyyy}/{ddd}/",
            _CDDIS + "/data/daily/{yyyy}/{ddd}/{yy}d/",
            "https://ga-gnss-data-rinex-v1.s3.amazonaws.com/public/daily/{yyyy}/{ddd}/",
            "https://geonet-open-data.s3-ap-southeast-2.amazonaws.com/gnss/rinex/{yyyy}/{ddd}/",
            "https://cacsa.nrcan.gc.ca/gps/data/gpsdata/{yy}{ddd}/{yy}d/",
            "https://datos-geodesia.ign.es/ERGNSS/diario_30s/{yyyy}/{yyyy}{mm}{dd}/",
            "https://noaa-cors-pds.s3.amazonaws.com/rinex/{yyyy}/{ddd}/{station}/",
            "https://geoftp.ibge.gov.br/informacoes_sobre_posicionamento_geodesico/rbmc/dados_RINEX3/{yyyy}/{ddd}/",
            "http://garner.ucsd.edu/pub/rinex/{yyyy}/{ddd}/",
        ),
        description="daily observation files",
    )
    orbit_mirrors: tuple[str, ...] = Field(
        (
            _BKG + "/IGS/BRDC/{yyyy}/{ddd}/#brdc",
            _CDDIS + "/data/daily/{yyyy}/brdc/#brdc",
            "https://www.aiub.unibe.ch/download/CODE_MGEX/CODE/{yyyy}/#cod",
            "https://navigation-office.esa.int/products/gnss-products/{week}/#esa",
            _GFZ + "/products/rapid/w{week}/#gfz",
            _CDDIS + "/products/{week}/#igs",
        ),
        description="broadcast navigation (`#brdc`), and SP3 (`#cod`, `#esa`, `#gfz`, `#igs`)",
    )
    bias_mirrors: tuple[str, ...] = Field(
        (_CAS + "/product/bias/{yyyy}/", _CDDIS + "/products/bias/{yyyy}/", _CODE + "{yyyy}/#code"),
        description="daily biases of CAS (`#cas`), and CODE's daily and monthly ones (`#code`)",
    )
    map_mirrors: tuple[str, ...] = Field(
        (
            _CODE + "{yyyy}/#codg",
            _CODE + "#corg",
            "http://chapman.upc.es/tomion/rapid/{yyyy}/{ddd}_{yy}{mm}{dd}.15min/#uqrg",
            "https://sideshow.jpl.nasa.gov/pub/iono_daily/IONEX_final/y{yyyy}/#jplg",
            _CAS + "/product/iono/ionex/{yyyy}/{ddd}/",
            _CDDIS + "/products/ionex/{yyyy}/{ddd}/",
        ),
        description="IONEX files",
    )
    kp_mirrors: tuple[str, ...] = Field(
        (
            "https://kp.gfz.de/app/json/?start={yyyy}-{mm}-01T00:00:00Z&end={month_end}T23:59:59Z&index=Kp",
            "https://kp.gfz-potsdam.de/app/files/",
        ),
        description="Kp",
    )
    dst_mirrors: tuple[str, ...] = Field(
        tuple(
            f"https://wdc.kugi.kyoto-u.ac.jp/dst_{kind}/{{yyyy}}{{mm}}/"
            for kind in ("final", "provisional", "realtime")
        ),
        description="Dst",
    )
    station_list_mirrors: tuple[str, ...] = Field(
        (
            "https://files.igs.org/pub/station/general/IGSNetworkWithFormer.json",
            "https://geodesy.unr.edu/NGLStationPages/DataHoldings.txt",
        ),
        description="stations and their positions; lists with different file names are all used",
    )

    @field_validator(
        "observation_mirrors", "orbit_mirrors", "bias_mirrors", "map_mirrors", "kp_mirrors", "dst_mirrors",
        "station_list_mirrors",
    )  # fmt: skip
    @classmethod
    def _are_addresses(cls, addresses: tuple[str, ...]) -> tuple[str, ...]:
        for address in addresses:
            parts = urlsplit(address)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError("each address must start with http:// or https://")
            if not all(0 < len(label) < 64 for label in parts.hostname.removesuffix(".").split(".")):
                raise ValueError(f"{parts.hostname} is not the name of a host")
            if parts.username:
                raise ValueError("logins belong in ~/.netrc, not in an address")
            if strange := set(re.findall(r"\{(.*?)\}", address)) - set(PLACEHOLDERS):
                raise ValueError(f"{{{min(strange)}}} is none of the placeholders {', '.join(PLACEHOLDERS)}")
        return addresses
