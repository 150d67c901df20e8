"""The header of a RINEX observation file, and the header records that events bring later."""

import copy
from dataclasses import dataclass, field

from ionodb.errors import InputError
from ionodb.formats.text import labelled, number, satellite_name

_OWN_TIME_SYSTEM = {"R": "GLO", "E": "GAL", "C": "BDT", "J": "QZS", "I": "IRN"}


@dataclass
class ObservationHeader:
    """What is needed to read and place the records.

    `types` maps a system letter to its columns; RINEX 2 has one list for all, under "".
    `scale` maps (system, type) to the factor that stored values are divided by; type "" means all.
    `receiver_details` are its serial number and firmware. The codes of `corrected_systems` have had biases applied.
    """

    version: float = 0.0
    marker: str = ""
    marker_type: str = ""
    receiver: str = ""
    receiver_details: str = ""
    corrected_systems: str = ""
    position_m: tuple[float, float, float] | None = None
    time_system: str = "GPS"
    types: dict[str, list[str]] = field(default_factory=dict)
    scale: dict[tuple[str, str], float] = field(default_factory=dict)
    glonass_channels: dict[str, int] = field(default_factory=dict)

    def types_of(self, system: str) -> list[str]:
        return self.types.get("" if self.version < 3 else system, [])

    def scale_of(self, system: str, observation_type: str) -> float:
        system = "" if self.version < 3 else system
        return self.scale.get((system, observation_type), self.scale.get((system, ""), 1.0))

    def updated(self, lines: list[bytes], first_line: int) -> "ObservationHeader":
        """A copy with these header lines applied."""
        parser = _Parser(copy.deepcopy(self))
        for line_number, line in enumerate(lines, first_line):
            label, content = labelled(line)
            try:
                parser.apply(label, content, line_number)
            except ValueError as error:
                raise InputError(f"unreadable {label}: {error}", line_number) from error
        parser.check()
        return parser.header


class _Parser:
    def __init__(self, header: ObservationHeader) -> None:
        self.header = header
        self.system = ""
        self.factor = 1.0
        self.declared: dict[str, tuple[int, int]] = {}

    def apply(self, label: str, content: str, line: int) -> None:
        header = self.header
        match label:
            case "RINEX VERSION / TYPE":
                header.version = number(content[:20])
                header.time_system = _OWN_TIME_SYSTEM.get(content[40], "GPS")
                if not 2 <= header.version < 5:
                    raise InputError(f"RINEX {header.version:g} is not read, only versions 2 to 4", line)
            case "MARKER NAME":
                header.marker = content.strip()
            case "MARKER TYPE":
                header.marker_type = content[:20].strip().upper()
            case "REC # / TYPE / VERS":
                header.receiver = content[20:40].strip()
                header.receiver_details = " ".join(f"{content[:20]} {content[40:]}".split())
            case "SYS / DCBS APPLIED":
                if content[2:19].strip().upper() not in ("", "NONE", "N/A"):
                    header.corrected_systems += content[0]
            case "APPROX POSITION XYZ":
                header.position_m = _position(content)
            case "TIME OF FIRST OBS":
                header.time_system = content[48:51].strip().upper() or header.time_system
            case "# / TYPES OF OBSERV":
                self._types("", content[:6], content[6:], line)
            case "SYS / # / OBS TYPES":
                self.system = content[0].strip() or self.system
                self._types(self.system, content[1:6], content[6:], line)
            case "SYS / SCALE FACTOR":
                self.system = content[0].strip() or self.system
                self._scale(self.system, content[1:6], content[10:])
            case "OBS SCALE FACTOR":
                self._scale("", content[:6], content[12:])
            case "GLONASS SLOT / FRQ #":
                for at in range(4, 60, 7):
                    name, channel = content[at : at + 3], content[at + 3 : at + 7]
                    if name.strip("R0 ") and channel.strip():
                        header.glonass_channels[satellite_name(name, "R")] = int(number(channel))

    def _types(self, system: str, count: str, names: str, line: int) -> None:
        if count.strip():
            self.header.types[system] = []
            self.declared[system] = (int(number(count)), line)
        self.header.types.setdefault(system, []).extend(names.upper().split())

    def _scale(self, system: str, factor: str, names: str) -> None:
        if factor.strip():
            self.factor = number(factor)
            if self.factor <= 0:
                raise ValueError(f"the factor {factor.strip()} is not positive")
        elif not names.strip():
            return
        for name in names.upper().split() or [""]:
            self.header.scale[system, name] = self.factor

    def check(self) -> None:
        for system, (count, line) in self.declared.items():
            listed = len(self.header.types[system])
            if listed != count:
                raise InputError(f"{count} observation types are announced but {listed} are listed", line)
        if not any(self.header.types.values()):
            raise InputError("the header lists no observation types")


def _position(content: str) -> tuple[float, float, float] | None:
    if not content.strip():
        return None
    words = content.split()
    x, y, z = map(number, words if len(words) == 3 else (content[:14], content[14:28], content[28:42]))
    return (x, y, z) if x or y or z else None
