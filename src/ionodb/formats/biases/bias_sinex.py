"""Bias-SINEX 0.01 and 1.00: differential (DSB) and observable-specific (OSB) code biases."""

import re
from functools import lru_cache

import numpy as np

from ionodb.errors import InputError
from ionodb.formats.biases.code_bias import CodeBias
from ionodb.formats.text import Remarks, day_of_year, decode, number, satellite_name

# The versions differ in the width of the station and date fields, so those are found by their shape.
_DATE = r"(\d{2,4}):(\d{3}):(\d{5})"
_ESTIMATE = re.compile(rf" ([CL]\d[A-Z]?) +(?:([CL]\d[A-Z]?) +)?{_DATE} +{_DATE} +(\w+) +(\S+)(?: +(\S+))?")
_OPEN_START, _OPEN_END = np.datetime64("1980-01-06", "us"), np.datetime64("2100-01-01", "us")


def read_bias_sinex(lines: list[bytes], remarks: Remarks) -> tuple[str, list[CodeBias]]:
    """The agency that made the file, and its code biases. Phase and inter-system biases are not read."""
    biases, inside, closed = [], False, False
    for line_number, line in enumerate(map(decode, lines), 1):
        if line.startswith(("+BIAS/SOLUTION", "-BIAS/SOLUTION")):
            inside, closed = line[0] == "+", line[0] == "-"
        elif inside and line.strip() and line[0] not in "*\0" and line[1:4] != "ISB" and line_number < len(lines):
            try:
                if bias := _bias(line):
                    biases.append(bias)
            except ValueError:
                remarks.add("an unreadable bias is left out", line_number)
    if not biases:
        raise InputError(f"the Bias-SINEX file holds no code biases. {remarks}".strip())
    if not closed:
        remarks.cut_at(len(lines), "the biases")
    return decode(lines[0][11:14]).strip(), biases


def _bias(line: str) -> CodeBias | None:
    found = _ESTIMATE.search(line, 20)
    if not found or line[1:4] not in ("DSB", "DCB", "OSB") or (line[1:4] == "OSB") == bool(found[2]):
        raise ValueError(line)
    if found[1].startswith("L"):
        return None
    prn, station = line[11:14].strip(), line[15:19].strip().upper()
    satellite = satellite_name(prn) if len(prn) > 1 or not station else ""
    system = (satellite or prn or line[6])[0]
    if found[9] != "ns" or not system.isalpha():
        raise ValueError(line)
    start, end = _time(found.group(3, 4, 5), _OPEN_START), _time(found.group(6, 7, 8), _OPEN_END)
    if end <= start:
        raise ValueError(line)
    sigma = number(found[11]) if found[11] and "*" not in found[11] else None
    return CodeBias(system, satellite, station, found[1], found[2] or "", start, end, number(found[10]), sigma)


@lru_cache(256)
def _time(words: tuple[str, ...], if_open: np.datetime64) -> np.datetime64:
    year, day, second = map(int, words)
    if not (year or day):
        return if_open
    return day_of_year(year, day, 86_400 if second == 86_399 else second)


def bias_sinex_file(agency: str, biases: list[CodeBias]) -> bytes:
    """A Bias-SINEX 1.00 file of differential biases."""
    start, end = _stamp(min(bias.start for bias in biases)), _stamp(max(bias.end for bias in biases))
    lines = [
        f"%=BIA 1.00 {agency:3} {end} {agency:3} {start} {end} R {len(biases):08d}",
        "+BIAS/SOLUTION",
        "*BIAS SVN_ PRN STATION__ OBS1 OBS2 BIAS_START____ BIAS_END______ UNIT __ESTIMATED_VALUE____ _STD_DEV___",
        *(
            f" DSB  {b.system:4} {b.satellite or b.system:3} {b.station:9} {b.first:4} {b.second:4} "
            f"{_stamp(b.start)} {_stamp(b.end)} ns   {b.value_ns:21.4f} {b.sigma_ns or 0:11.4f}"
            for b in biases
        ),
        "-BIAS/SOLUTION",
        "%=ENDBIA",
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def _stamp(time: np.datetime64) -> str:
    moment = time.astype("datetime64[us]").item()
    return f"{moment:%Y:%j}:{moment.hour * 3600 + moment.minute * 60 + moment.second:05d}"
