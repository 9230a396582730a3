"""Other groups' published mean rates, at the settings of our built-in experiments.

The results page draws them beside ours, and a test replays them.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Published:
    """The curves of one figure of a paper.

    Attributes:
        credit: Who published them.
        column: Our column for their x axis.
        x: Its values.
        rates: ``min_amplitude`` -> the mean rate at each, in bit/s/Hz.
    """

    credit: str
    column: str
    x: tuple[float, ...]
    rates: dict[float, tuple[float, ...]]


PUBLISHED = {
    # arXiv:1907.06002. Ideal elements, and lossy ones with phases that are designed for the loss.
    "rate_vs_distance": Published(
        "Abeywickrama et al. 2020",
        "channel_users_x_m",
        (480, 485, 490, 495, 500),
        {1: (0.328, 0.405, 0.644, 1.490, 4.408), 0.2: (0.259, 0.294, 0.434, 0.948, 3.449)},
    ),
    # IEEE JSAC 39(7). Block coordinate descent with perfect channel knowledge.
    "rate_vs_budget": Published(
        "Jiang et al. 2021", "budget_dbm", (0, 2, 4, 6, 8, 10), {1: (3.347, 4.092, 4.941, 5.982, 7.163, 8.529)}
    ),
}
