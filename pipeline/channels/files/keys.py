"""The ``channel.*`` keys of ``channel=file``, and the checks that need no file."""

from pipeline.channels.files.patterns import matches
from pipeline.channels.model import ChannelModel
from pipeline.user_files import absolute_path
from solvers.keys import Section, key, subsection
from solvers.model.channel import LINK_AXES
from solvers.ranges import Between, Count, Flag, Text, optional

# Our own axis order for each link of a file, where T counts trials.
AXES = {link: f"T{axes}" for link, axes in LINK_AXES.items()}
# The axes that only a file has: C holds (real, imaginary), and one place is picked from X.
EXTRA_AXES = "CX"
MAX_GAIN_DB = 600


_PATH = optional(Text(absolute_path))


class LinkSource(Section):
    """Where one link is and how to read it. A variable or axes left out are inferred if only one choice fits."""

    # fmt: off
    path: str | None = key(None, _PATH, help="The link's own file or pattern, if it is not channel.path.")
    variable: str | None = key(None, optional(Text()), help="Its name. Dots reach into structs, cells and HDF5 groups.")
    imag: str | None = key(None, optional(Text()), help="The variable that holds the imaginary part.")
    imag_path: str | None = key(None, _PATH, help="The imaginary part's file, if it has its own.")
    real: bool = key(False, Flag(), help="Says that a real array is the whole link, with no imaginary part.")
    axes: str | None = key(
        None, optional(Text(str.upper)),
        help="The file's axis order, in the letters T, K, M, N, C (real, imaginary) and X (to pick from).",
    )
    index: int | None = key(
        None, optional(Count(0, 2**63 - 1)), "Index on X of the {}", help="The place on the axis X, from 0."
    )
    conjugate: bool = key(False, Flag(), help="Takes the complex conjugate. This is never inferred.")
    gain_db: float | None = key(
        None, optional(Between(-MAX_GAIN_DB, MAX_GAIN_DB, " dB")), "Gain of the {}", "dB",
        help="A power gain to apply, for channels saved without path loss.",
    )
    # fmt: on

    @property
    def given(self) -> bool:
        """Whether any of the link's keys is set."""
        return self != type(self)()

    @property
    def names_imaginary_part(self) -> bool:
        """Whether the imaginary part is said to be in a variable of its own."""
        return self.imag is not None or self.imag_path is not None


def _check_source(link: str, source: LinkSource) -> None:
    """Raise ValueError if the keys of one link contradict each other."""
    name, letters, axes = f"channel.{link}", AXES[link] + EXTRA_AXES, source.axes or ""
    if len(axes) != len(set(axes) & set(letters)):
        raise ValueError(
            f"{name}.axes={axes} must name the array's axes in the file's order, "
            f"each once, with the letters {', '.join(letters)}"
        )
    if "X" in axes and source.index is None:
        raise ValueError(f"{name}.axes={axes} has an axis X to pick from. Say which place, as in {name}.index=0")
    if "X" not in axes and source.index is not None:
        raise ValueError(f"{name}.index picks from an axis X. Say which that is, as in {name}.axes={AXES[link]}X")
    claims = {".imag": source.names_imaginary_part, "the letter C": "C" in axes, ".real=true": source.real}
    if len(made := [claim for claim, is_made in claims.items() if is_made]) > 1:
        raise ValueError(f"{name} has {' and '.join(made)}, which disagree about its imaginary part. Keep one")


class FileKeys(ChannelModel):
    """The keys that name the files and their variables. The subclass ``FileModel`` reads the files."""

    path: str | None = key(None, _PATH, help="The file, or a pattern with one file for each trial.")
    direct: LinkSource = subsection(LinkSource, "direct link")
    bs_irs: LinkSource = subsection(LinkSource, "BS–IRS link")
    irs_user: LinkSource = subsection(LinkSource, "IRS–user link")
    cascade: LinkSource = subsection(LinkSource, "cascade")
    no_direct: bool = key(False, Flag(), help="Says that the direct link is blocked.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for link in AXES:
            _check_source(link, self.source(link))
        if self.cascade.given and (self.bs_irs.given or self.irs_user.given):
            raise ValueError("channel.cascade replaces channel.bs_irs and channel.irs_user: give it or them, not both")
        if self.no_direct and self.direct.given:
            raise ValueError("channel.no_direct=true says that there is no direct link: leave out channel.direct")

    def source(self, link: str) -> LinkSource:
        """The keys of one link, such as ``"direct"``."""
        return getattr(self, link)

    def paths(self) -> list[str]:
        """Every file name or pattern that was given, once each."""
        own = (path for link in AXES for path in (self.source(link).path, self.source(link).imag_path))
        return list(dict.fromkeys(path for path in (self.path, *own) if path))

    def files(self) -> list[str]:
        """The files that the keys name, with each pattern replaced by what it matches."""
        return list(dict.fromkeys(file for path in self.paths() for file in matches(path) or [path]))
