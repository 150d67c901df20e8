"""Recorded RTCM 3."""

from ionodb.errors import InputError
from ionodb.formats.rtcm import Framer, vtec_frame
from ionodb.formats.text import Remarks
from ionodb.formats.unpack import Stream
from ionodb.gim.harmonics import broadcast_maps
from ionodb.gnss.timescale import as_datetime, as_datetime64, gps_seconds, in_nearest_week
from ionodb.pipeline import naming
from ionodb.pipeline.loaders.content import Content, Hints
from ionodb.store.maps import write_maps


def recording_time_s(name: str, hints: Hints, remarks: Remarks) -> float:
    """A GPS time within three days of the recording's start. The messages give only the time of the week."""
    when = hints.date or naming.date_in(name)
    if when is None:
        assert hints.modified is not None
        when = hints.modified
        remarks.add(
            f"RTCM gives no date, so the week is that of the file's time ({when:%Y-%m-%d}); if wrong, use --date"
        )
    return float(gps_seconds(as_datetime64(when), "UTC"))


def recording(stream: Stream, hints: Hints, remarks: Remarks) -> Content:
    framer = Framer()
    frames = [vtec_frame(frame) for chunk in stream.chunks for frame in framer.feed(chunk)]
    if not any(frames):
        raise InputError("RTCM 3 with no VTEC messages (4076.201 or 1264)")
    time_s, dated = recording_time_s(stream.name, hints, remarks), {}
    for frame in filter(None, frames):
        time_s = in_nearest_week(frame.second_of_week, time_s)
        dated[time_s] = frame
    maps, source = broadcast_maps(dated), hints.source or naming.map_source(stream.name)
    return Content(
        source,
        (as_datetime(maps.time[0]), as_datetime(maps.time[-1])),
        lambda connection, file_id: write_maps(connection, file_id, source, maps, 0.01),
        {"other messages": frames.count(None)} if None in frames else {},
        "maps",
    )
