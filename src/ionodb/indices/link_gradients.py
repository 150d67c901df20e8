"""Gradients from receiver links, cell by cell."""

from ionodb.indices.family import CALIBRATED, Family, Index, Scope, per_cell_size

FAMILIES = (
    Family(
        "atag",
        Scope.CELL,
        "Pi 2022, section 2.3",
        (
            Index("atag_vtec", "TECU", "Mean VTEC of the pierce points in a cell"),
            Index("atag_x", "mTECU/km", "Eastward gradient from the means of neighbouring cells", True, "n_x"),
            Index("atag_y", "mTECU/km", "Northward gradient from the means of neighbouring cells", True, "n_y"),
        ),
        CALIBRATED,
        per_cell_size,
    ),
)
