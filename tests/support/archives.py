"""Archives on loopback, and settings that point every mirror at one."""

import contextlib
import gzip
from urllib.parse import parse_qs, urlsplit

from ionodb.fetch.archives import Product, wanted_files
from ionodb.fetch.cache import Fetcher
from ionodb.gnss.geometry import earth_fixed
from ionodb.mirrors import Mirrors
from ionodb.settings import Settings
from support.servers import http_server
from support.texts import rinex3_epoch, rinex3_header

BUCKET_PAGE = 2


class Archive:
    """`files` are by path; a number in place of the content is the status to answer with. `seen` are the requests.

    What lies under /s3/ is an S3 bucket, whose folders have no page. What lies under /unlisted/ has no listing.
    """

    def __init__(self, files):
        self.files, self.seen, self.url = files, [], None

    def __call__(self, request):
        self.seen.append(request.path)
        address = urlsplit(request.path)
        path, query = address.path[1:], {name: values[0] for name, values in parse_qs(address.query).items()}
        if path in self.files:
            body = self.files[path]
            request.reply(*((body,) if isinstance(body, int) else (200, body)))
        elif query.get("list-type") == "2" and any(name.startswith("s3/") for name in self.files):
            request.reply(200, self._bucket_page(query["prefix"], query.get("continuation-token", "0+/=")))
        elif path.endswith("/") and not path.startswith(("s3/", "unlisted/")) and self._entries(path):
            request.reply(
                200, "".join(f'<a href="{name}">{name[:20]}..&gt;</a>\n' for name in self._entries(path)).encode()
            )
        else:
            request.reply(404)

    def _entries(self, folder):
        return sorted(
            {"".join(name[len(folder) :].partition("/")[:2]) for name in self.files if name.startswith(folder)}
        )

    def _bucket_page(self, prefix, token):
        first, entries = int(token.removesuffix("+/=")), self._entries(prefix)
        body = "".join(
            f"<CommonPrefixes><Prefix>{prefix}{name}</Prefix></CommonPrefixes>"
            if name.endswith("/")
            else f"<Contents><Key>{prefix}{name}</Key></Contents>"
            for name in entries[first : first + BUCKET_PAGE]
        )
        if first + BUCKET_PAGE < len(entries):
            body += f"<NextContinuationToken>{first + BUCKET_PAGE}+/=</NextContinuationToken>"
        return f'<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/"><Prefix>{prefix}</Prefix>{body}</ListBucketResult>'.encode()

    def mirrors(self, **paths):
        """Every setting of mirrors. `orbit="a/ b/"` gives two; the others are the folder of the day."""
        paths = {"station_list": "stations"} | paths
        return {
            name: tuple(
                f"{self.url}/{path}" for path in paths.get(name.removesuffix("_mirrors"), "{yyyy}/{ddd}/").split()
            )
            for name in Mirrors.model_fields
        }

    def settings(self, **paths):
        return Settings(**self.mirrors(**paths), fetch_retries=0)

    def variables(self, **paths):
        """For a command."""
        mirrors = {f"IONODB_{name.upper()}": ",".join(each) for name, each in self.mirrors(**paths).items()}
        return mirrors | {"IONODB_FETCH_RETRIES": 0, "NO_PROXY": "*"}

    def fetch(self, folder, days, products, stations=(), maps=("codg",), **paths):
        """The report of one run. `seen` starts anew."""
        self.seen.clear()
        settings = self.settings(**paths)
        with Fetcher(folder, settings) as fetcher:
            return fetcher.fetch(
                list(wanted_files(settings, days, set(map(Product, products.split())), stations, maps))
            )


@contextlib.contextmanager
def serving_archive(files=None):
    archive = Archive({} if files is None else files)
    with http_server(archive) as archive.url:
        yield archive


def names(paths):
    return sorted(path.name for path in paths)


def recorded_at(lat, lon):
    """A packed observation file of one epoch."""
    position = "".join(f"{value:14.4f}" for value in earth_fixed(lat, lon))
    text = rinex3_header({"G": ["C1C"]}, position=position) + rinex3_epoch(0, {"G01": [2e7]})
    return gzip.compress(text.encode())
