"""The ``channel.*`` keys of ``channel=file``, and the checks that need no file."""

import os
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from pipeline.channels.constants import Integer, Number, constant
from pipeline.channels.files.patterns import matches
from pipeline.channels.model import ChannelModel

# Our own axis order for each link: T counts trials, K users, M antennas and N elements.
AXES = {"direct": "TKM", "bs_irs": "TNM", "irs_user": "TKN", "cascade": "TNKM"}
# The axes that only a file has: C holds (real, imaginary), and one place is picked from X.
EXTRA_AXES = "CX"
MAX_GAIN_DB = 600


def _absolute(path: str) -> str:
    """So that a stored config finds the file again from any working directory."""
    return os.path.abspath(os.path.expanduser(path))  # noqa: PTH100, PTH111 (Path raises on an unknown ~user)


FilePath = Annotated[str, AfterValidator(_absolute)]


def _index(link: str) -> Any:
    return constant(None, f"Index on X of the {link}", description="The place on the axis X, from 0.", ge=0)


def _gain_db(link: str) -> Any:
    description = "A power gain to apply, for channels saved without path loss."
    return constant(None, f"Gain of the {link}", "dB", description=description, ge=-MAX_GAIN_DB, le=MAX_GAIN_DB)


class LinkSource(BaseModel):
    """Where one link is and how to read it. A variable or axes left out are inferred if there is only one reading."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    path: FilePath | None = Field(
        default=None, description="The link's own file or pattern, if it is not channel.path."
    )
    variable: str | None = Field(default=None, description="Its name. Dots reach into structs, cells and HDF5 groups.")
    imag: str | None = Field(default=None, description="The variable that holds the imaginary part.")
    imag_path: FilePath | None = Field(default=None, description="The imaginary part's file, if it has its own.")
    real: bool = Field(default=False, description="Says that a real array is the whole link, with no imaginary part.")
    axes: Annotated[str, AfterValidator(str.upper)] | None = Field(
        default=None,
        description="The file's axis order, in the letters T, K, M, N, C (real, imaginary) and X (to pick from).",
    )
    index: Integer | None = None
    conjugate: bool = Field(default=False, description="Takes the complex conjugate. This is never inferred.")
    gain_db: Number | None = None

    @property
    def given(self) -> bool:
        """Whether any of the link's keys is set."""
        return self != type(self)()

    @property
    def names_imaginary_part(self) -> bool:
        """Whether the imaginary part is said to be in a variable of its own."""
        return self.imag is not None or self.imag_path is not None


class DirectSource(LinkSource):
    """The keys of ``channel.direct``."""

    index: Integer | None = _index("direct link")
    gain_db: Number | None = _gain_db("direct link")


class BsIrsSource(LinkSource):
    """The keys of ``channel.bs_irs``."""

    index: Integer | None = _index("BS–IRS link")
    gain_db: Number | None = _gain_db("BS–IRS link")


class IrsUserSource(LinkSource):
    """The keys of ``channel.irs_user``."""

    index: Integer | None = _index("IRS–user link")
    gain_db: Number | None = _gain_db("IRS–user link")


class CascadeSource(LinkSource):
    """The keys of ``channel.cascade``."""

    index: Integer | None = _index("cascade")
    gain_db: Number | None = _gain_db("cascade")


class FileKeys(ChannelModel):
    """What the user says about the files. ``FileModel`` adds the reading of them."""

    path: FilePath | None = Field(default=None, description="The file, or a pattern with one file for each trial.")
    direct: DirectSource = DirectSource()
    bs_irs: BsIrsSource = BsIrsSource()
    irs_user: IrsUserSource = IrsUserSource()
    cascade: CascadeSource = CascadeSource()
    no_direct: bool = Field(default=False, description="Says that the direct link is blocked.")

    @field_validator(*AXES)
    @classmethod
    def _check_source(cls, source: LinkSource, info: ValidationInfo) -> LinkSource:
        key, letters, axes = f"channel.{info.field_name}", AXES[str(info.field_name)] + EXTRA_AXES, source.axes or ""
        if source.axes is not None and not 0 < len(axes) == len(set(axes) & set(letters)):
            raise ValueError(
                f"{key}.axes={axes} must name the array's axes in the file's order, "
                f"each once, with the letters {', '.join(letters)}"
            )
        if "X" in axes and source.index is None:
            raise ValueError(f"{key}.axes={axes} has an axis X to pick from. Say which place, as in {key}.index=0")
        if "X" not in axes and source.index is not None:
            raise ValueError(f"{key}.index picks from an axis X. Say which that is, as in {key}.axes={letters[:-2]}X")
        claims = {".imag": source.names_imaginary_part, "the letter C": "C" in axes, ".real=true": source.real}
        if len(made := [claim for claim, is_made in claims.items() if is_made]) > 1:
            raise ValueError(f"{key} has {' and '.join(made)}, which disagree about its imaginary part. Keep one")
        return source

    @model_validator(mode="after")
    def _check_links(self) -> Self:
        if self.cascade.given and (self.bs_irs.given or self.irs_user.given):
            raise ValueError("channel.cascade replaces channel.bs_irs and channel.irs_user: give it or them, not both")
        if self.no_direct and self.direct.given:
            raise ValueError("channel.no_direct=true says that there is no direct link: leave out channel.direct")
        return self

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
