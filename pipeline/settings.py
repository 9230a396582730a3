"""The columns of the results table, in order. A setting that can change a result must be one of the parameters."""

from dataclasses import astuple, dataclass, fields
from typing import Any

from pipeline.channels import channel_columns
from solvers.model.settings import SolverSettings


@dataclass(frozen=True)
class Column:
    """``kind`` is int, float, str, bool or list (of floats).

    ``default`` is what rows stored without the column are taken to hold, and a parameter stays out of ``point_id``
    at that value. So a new parameter's default must give the results of the releases before it, and changing a
    default means raising the numerics version.
    """

    name: str
    kind: type
    label: str
    unit: str = ""
    default: Any = None


KEYS = [Column("point_id", str, "Point"), Column("trial", int, "Trial")]

PARAMETERS = [
    Column("seed", int, "Seed"),
    Column("problem", str, "Problem"),
    Column("scheme", str, "Scheme"),
    Column("gamma_db", float, "QoS requirement Γ", "dB"),
    Column("budget_dbm", float, "Power budget P", "dBm"),
    Column("n_elements", int, "Reflecting elements N"),
    Column("d_m", float, "User position", "m"),
    Column("bits", float, "Phase resolution B", "bits"),
    Column("n_antennas", int, "Antennas M"),
    Column("n_users", int, "Users K"),
    Column("modulation", str, "Modulation"),
    Column("noise_dbm", float, "Noise power σ²", "dBm"),
    Column("gamma_offsets_db", str, "Offsets of Γ", "dB"),  # JSON text: pandas cannot group by a list
    Column("noise_offsets_db", str, "Offsets of σ²", "dB"),
    Column("csi_nmse_db", float, "Channel estimate's NMSE", "dB"),
    Column("min_amplitude", float, "Minimum element amplitude", default=1.0),
    Column("max_symbol_vectors", int, "Most symbol vectors", default=4096),
    *(Column(*column) for column in channel_columns() if column[0] != "channel_hash"),
    *(
        Column(f"solver_{setting.name}", type(value), setting.metadata["label"], default=value)
        for setting, value in zip(fields(SolverSettings), astuple(SolverSettings()), strict=True)
    ),
    Column("numerics_version", int, "Numerics version"),
    Column("channel_hash", str, "Channel file"),
    Column("scheme_hash", str, "Scheme file"),
]

RESULTS = [
    Column("sampled", bool, "Symbol vectors sampled", default=False),
    Column("status", str, "Status"),
    Column("error", str, "Error"),
    Column("power_dbm", float, "Transmit power", "dBm"),
    Column("min_qos", float, "Minimum QoS", "σ"),
    Column("ser", float, "SER"),
    Column("iterations", int, "Iterations"),
    Column("trace", list, "Objective per round"),
    Column("solve_seconds", float, "Solve time", "s"),
]

DEFAULTS = {column.name: column.default for column in PARAMETERS + RESULTS if column.default is not None}
