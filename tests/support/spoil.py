"""Faults that real files have, made in a simulated RINEX 3 file whose columns are two codes and two phases."""

import gzip


def spoiled(path, target, values=None, header=None, keep=None):
    """`values(second of the day, satellite, four numbers)` gives new numbers, and `keep(second)` picks epochs.

    `header` maps a label to its new content.
    """
    head, body = gzip.decompress(path.read_bytes()).decode().split("END OF HEADER")
    *lines, last = head.split("\n")
    changes = dict(header or {})
    lines = [f"{changes.pop(x[60:].strip()):60}{x[60:]}" if x[60:].strip() in changes else x for x in lines]
    lines += [f"{content:60}{label}" for label, content in changes.items()] + [last + "END OF HEADER"]
    second = None
    for line in body.split("\n")[1:-1]:
        if line[0] == ">":
            hour, minute, seconds = line.split()[4:7]
            second = 3600 * int(hour) + 60 * int(minute) + float(seconds)
        elif values:
            fields = [line[at : at + 16] for at in range(3, 67, 16)]
            numbers = values(second, line[:3], [float(field[:14]) for field in fields])
            line = line[:3] + "".join(f"{n:14.3f}{field[14:]:2}" for n, field in zip(numbers, fields, strict=True))
        if keep is None or keep(second):
            lines.append(line)
    target.write_text("\n".join(lines) + "\n")
    return target


def position(x, y, z):
    return {"APPROX POSITION XYZ": f"{x:14.4f}{y:14.4f}{z:14.4f}"}
