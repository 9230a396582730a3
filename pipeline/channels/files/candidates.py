"""Lists the variables that may be each link, from the user's keys and the variables' names."""

from dataclasses import replace

from pipeline.channels.files.catalog import Variable, list_variables, plain_name
from pipeline.channels.files.interpretation import LinkArray
from pipeline.channels.files.keys import AXES, FileKeys
from pipeline.channels.files.patterns import check_pairing, matches
from pipeline.channels.model import SIDE_INFO_PREFIX
from pipeline.errors import InputError

MAX_CANDIDATES = 24  # with more arrays than this for one link, the user must name one
MAX_LISTED = 30


class Candidates:
    """The variables of the files that the keys name.

    Attributes:
        keys: The user's ``channel.*`` keys.
        files: For each path or pattern, its variables by name. A pattern has those of its first file.
        side_info: The variables of ``channel.path`` that are named as side_info. They are not among the others.
        variables: Those of all the files.
        imaginary: For each link, the variable that its keys name as the imaginary part, or None.
        named: For each link, the variable that the user named, or else those that carry our name for it.
    """

    def __init__(self, keys: FileKeys) -> None:
        self.keys = keys
        names = (name for link in AXES for name in (keys.source(link).variable, keys.source(link).imag))
        wanted = {plain_name(name) for name in names if name}
        patterns = {path: files for path in keys.paths() if (files := matches(path)) is not None}
        check_pairing(patterns)
        self.files: dict[str, dict[str, Variable]] = {}
        for path in keys.paths():
            trial_files = patterns.get(path, ())
            variables = list_variables(trial_files[0] if trial_files else path, wanted)
            self.files[path] = {name: replace(one, trial_files=trial_files) for name, one in variables.items()}
        shared = self.files.get(keys.path or "", {})
        self.side_info = [
            shared.pop(name) for name in [*shared] if name.startswith(SIDE_INFO_PREFIX) and name not in wanted
        ]
        self.variables = [variable for variables in self.files.values() for variable in variables.values()]
        self.imaginary = {link: self._find_imaginary(link) for link in AXES}
        self.named = {link: self._find_named(link) for link in AXES}

    def link_sets(self) -> list[tuple[str, ...]]:
        """The sets of links that the files may hold: the reflection is two links or their cascade."""
        reflections: list[tuple[str, ...]] = [("bs_irs", "irs_user"), ("cascade",)]
        given = [links for links in reflections if any(self.keys.source(link).given for link in links)]
        reflections = (
            given or [links for links in reflections if all(self.named[link] for link in links)] or reflections
        )
        if self.keys.no_direct:
            return reflections
        if ("cascade",) in reflections and self.may_lack_direct and self._holds_only_a_cascade():
            return [("cascade",)]
        return [("direct", *links) for links in reflections]

    @property
    def may_lack_direct(self) -> bool:
        """Whether neither a key nor a variable's name says if there is a direct link."""
        return not (self.keys.no_direct or self.keys.direct.given or self.named["direct"])

    def of(self, link: str) -> list[LinkArray]:
        """The numeric variables that may be this link, complex ones first, and then those with a usual name."""
        path, named, source = self._required_path(link), self.named[link], self.keys.source(link)
        taken = [variable for variables in self.named.values() for variable in variables]
        found = [one for one in named if one.is_numeric]
        if named and not found:
            raise InputError(f"Cannot read {named[0]} as channel.{link}: {named[0].kind}. Save it as a numeric array.")
        found = found or [one for one in self._arrays(path) if one not in taken]
        found.sort(key=lambda variable: (variable.kind != "complex", not variable.has_usual_name(link)))
        if len(found) > MAX_CANDIDATES:
            example = next((variable.name for variable in found if variable.has_usual_name(link)), "NAME")
            raise InputError(
                f"{path} holds many arrays. Name one for each link, as in channel.{link}.variable={example}.\n"
                f"{self.listing(path)}"
            )
        is_identified = bool(named) or (source.path is not None and len(self._arrays(path)) == 1)
        return [LinkArray(link, one, source, self.imaginary[link], bool(named), is_identified) for one in found]

    def listing(self, *paths: str) -> str:
        """The variables of these files, or of all, with their shapes, for a message."""
        lines = []
        for path in paths or self.files:
            variables = sorted(self.files[path].values(), key=_listing_order)
            subject = f"The first file of {path}" if variables and variables[0].trial_files else path
            lines.append(f"{subject} holds:" if variables else f"{subject} holds no variables.")
            lines += [f"  {one.name}: {one.dimensions}, {one.kind}" for one in variables[:MAX_LISTED]]
            if len(variables) > MAX_LISTED:
                lines.append(f"  and {len(variables) - MAX_LISTED} more")
        return "\n".join(lines)

    def _holds_only_a_cascade(self) -> bool:
        """Whether the files hold one array, which is named or shaped as a cascade."""
        arrays = [variable for path in self.files for variable in self._arrays(path) if variable.long_axes > 1]
        meant = self.keys.cascade.given or self.named["cascade"]
        return len(arrays) == 1 and bool(meant or len(arrays[0].shape) == len(AXES["cascade"]))

    def _required_path(self, link: str) -> str:
        """The file or pattern that holds the link. Raises InputError if the keys give none."""
        if path := self.keys.source(link).path or self.keys.path:
            return path
        blocked = " If the direct link is blocked, say channel.no_direct=true." if link == "direct" else ""
        raise InputError(
            f"channel=file has no file for {link}. Set channel.path=FILE for all links, or channel.{link}.path=FILE."
            + blocked
        )

    def _arrays(self, path: str) -> list[Variable]:
        """The file's numeric variables, without scalars unless the file has nothing else."""
        numeric = [one for one in self.files[path].values() if one.is_numeric and one not in self.imaginary.values()]
        return [variable for variable in numeric if variable.long_axes] or numeric

    def _find_named(self, link: str) -> list[Variable]:
        path, name = self.keys.source(link).path or self.keys.path, self.keys.source(link).variable
        if path is None:
            return []
        if name is not None:
            return [self._find(f"channel.{link}.variable", name, path)]
        return [one for one in self.files[path].values() if one.last_name == link and one != self.imaginary.get(link)]

    def _find_imaginary(self, link: str) -> Variable | None:
        source = self.keys.source(link)
        if not source.names_imaginary_part:
            return None
        path = source.imag_path or self._required_path(link)
        if source.imag is not None:
            return self._find(f"channel.{link}.imag", source.imag, path)
        if len(self.files[path]) == 1:
            return next(iter(self.files[path].values()))
        raise InputError(f"Name the imaginary part with channel.{link}.imag=NAME.\n{self.listing(path)}")

    def _find(self, key: str, name: str, path: str) -> Variable:
        """The variable that a key names. Raises InputError, with the file's variables, if there is none."""
        variable = self.files[path].get(name) or self.files[path].get(plain_name(name))
        if variable is None:
            raise InputError(f"{key}={name} is not in {path}.\n{self.listing(path)}")
        return variable


def _listing_order(variable: Variable) -> tuple[int, ...]:
    return variable.kind != "complex", not variable.is_numeric, -variable.long_axes
