"""Which of the files' variables may be which link, going by the user's keys and by our own names."""

from dataclasses import replace

from pipeline.channels.files.catalog import Variable, list_variables, plain_name
from pipeline.channels.files.keys import AXES, FileKeys
from pipeline.channels.files.names import are_named_as_parts, is_usual_name
from pipeline.channels.files.patterns import check_pairing, matches
from pipeline.errors import InputError

# With more arrays than this to choose from, the user is asked rather than every combination tried.
MAX_CANDIDATES = 24
MAX_LISTED = 30


class Candidates:
    """The variables of the files that the keys name.

    Attributes:
        keys: What the user said.
        files: For each path or pattern, its variables by name. A pattern has those of its first file.
        imaginary: For each link whose keys name one, the variable that holds the imaginary part.
        named: For each link, the variable that the user named, or else those that carry our name for it.
    """

    def __init__(self, keys: FileKeys) -> None:
        self.keys = keys
        names = (name for link in AXES for name in (keys.source(link).variable, keys.source(link).imag))
        wanted = {plain_name(name) for name in names if name}
        patterns = {path: files for path in keys.paths() if (files := matches(path)) is not None}
        check_pairing(patterns)
        self.files = {path: _variables(path, patterns.get(path), wanted) for path in keys.paths()}
        self.imaginary = {link: self._imaginary(link) for link in AXES if keys.source(link).names_imaginary_part}
        self.named = {link: self._named(link) for link in AXES}

    def link_sets(self) -> list[tuple[str, ...]]:
        """The sets of links that the files may hold: the reflection is two links or their cascade."""
        reflections: list[tuple[str, ...]] = [("bs_irs", "irs_user"), ("cascade",)]
        given = [links for links in reflections if any(self.keys.source(link).given for link in links)]
        reflections = (
            given or [links for links in reflections if all(self.named[link] for link in links)] or reflections
        )
        if self.keys.no_direct:
            return reflections
        if ("cascade",) in reflections and self._holds_only_a_cascade():
            return [("cascade",)]
        return [("direct", *links) for links in reflections]

    def of(self, link: str) -> list[Variable]:
        """The numeric variables that may be this link, those with a usual name first."""
        path = self._required_path(link)
        if named := self.named[link]:
            if not any(variable.is_numeric for variable in named):
                raise InputError(
                    f"Cannot read {named[0]} as channel.{link}: {named[0].kind}. Save it as a numeric array."
                )
            found = [variable for variable in named if variable.is_numeric]
        else:
            taken = [variable for variables in self.named.values() for variable in variables]
            found = [variable for variable in self._arrays(path) if variable not in taken]
        if len(found) > MAX_CANDIDATES:
            example = next((variable.name for variable in found if is_usual_name(variable.name, link)), "NAME")
            raise InputError(
                f"{path} holds many arrays. Name one for each link, as in channel.{link}.variable={example}.\n"
                f"{self.listing(path)}"
            )
        return sorted(found, key=lambda variable: not is_usual_name(variable.name, link))

    def is_meant(self, link: str) -> bool:
        """Whether more than its size points to the link's variable: a name, or a file that holds nothing else."""
        path = self.keys.source(link).path
        return bool(self.named[link]) or (path is not None and len(self._arrays(path)) == 1)

    def is_named_as_imaginary(self, variable: Variable) -> bool:
        """Whether it is to another variable what ``Hd_imag`` is to ``Hd_real``."""
        others = (other for variables in self.files.values() for other in variables.values())
        alike = (other for other in others if (other.kind, other.shape) == ("real", variable.shape))
        return variable.kind == "real" and any(are_named_as_parts(other.name, variable.name) for other in alike)

    def listing(self, *paths: str) -> str:
        """The variables of these files, or of all, with their shapes, for a message."""
        lines = []
        for path in paths or self.files:
            variables = sorted(self.files[path].values(), key=lambda one: (not one.is_numeric, -one.long_axes))
            subject = f"The first file of {path}" if variables and variables[0].trial_files else path
            lines.append(f"{subject} holds:" if variables else f"{subject} holds no variables.")
            lines += [f"  {one.name}: {one.dimensions}, {one.kind}" for one in variables[:MAX_LISTED]]
            if len(variables) > MAX_LISTED:
                lines.append(f"  and {len(variables) - MAX_LISTED} more")
        return "\n".join(lines)

    def _holds_only_a_cascade(self) -> bool:
        if self.keys.direct.given or self.named["direct"]:
            return False
        arrays = [variable for path in self.files for variable in self._arrays(path) if variable.long_axes > 1]
        meant = self.keys.cascade.given or self.named["cascade"]
        return len(arrays) == 1 and bool(meant or len(arrays[0].shape) == len(AXES["cascade"]))

    def _path(self, link: str) -> str | None:
        return self.keys.source(link).path or self.keys.path

    def _required_path(self, link: str) -> str:
        if path := self._path(link):
            return path
        blocked = " If the direct link is blocked, say channel.no_direct=true." if link == "direct" else ""
        raise InputError(
            f"channel=file has no file for {link}. Set channel.path=FILE for all links, or channel.{link}.path=FILE."
            + blocked
        )

    def _arrays(self, path: str) -> list[Variable]:
        """What may be a link. Scalars are passed over unless the file has nothing else."""
        numeric = [one for one in self.files[path].values() if one.is_numeric and one not in self.imaginary.values()]
        return [variable for variable in numeric if variable.long_axes] or numeric

    def _named(self, link: str) -> list[Variable]:
        path, name = self._path(link), self.keys.source(link).variable
        if path is None:
            return []
        if name is not None:
            return [self._find(f"channel.{link}.variable", name, path)]
        return [one for one in self.files[path].values() if one.last_name == link and one != self.imaginary.get(link)]

    def _imaginary(self, link: str) -> Variable:
        source = self.keys.source(link)
        path = source.imag_path or self._required_path(link)
        if source.imag is not None:
            return self._find(f"channel.{link}.imag", source.imag, path)
        if len(self.files[path]) == 1:
            return next(iter(self.files[path].values()))
        raise InputError(f"Name the imaginary part with channel.{link}.imag=NAME.\n{self.listing(path)}")

    def _find(self, key: str, name: str, path: str) -> Variable:
        variable = self.files[path].get(name) or self.files[path].get(plain_name(name))
        if variable is None:
            raise InputError(f"{key}={name} is not in {path}.\n{self.listing(path)}")
        return variable


def _variables(path: str, trial_files: tuple[str, ...] | None, wanted: set[str]) -> dict[str, Variable]:
    if trial_files is None:
        return list_variables(path, wanted)
    variables = list_variables(trial_files[0], wanted)
    return {name: replace(variable, trial_files=trial_files) for name, variable in variables.items()}
