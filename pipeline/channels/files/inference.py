"""Fills in the variables and axes that the user left out, where the files allow only one reading.

Our own names are the one convention that is trusted: a variable called ``direct`` is the direct link, and is in our
axis order if that fits. Other names and typical sizes only order the suggestions.
"""

from collections.abc import Iterator

from pipeline.channels.file import AXES, FileModel, LinkSource
from pipeline.channels.files import advice
from pipeline.channels.files.catalog import Variable, list_variables, plain_name
from pipeline.channels.files.layout import Layout, Reading, fit, layouts, readings
from pipeline.errors import InputError

# With more arrays than this to choose from, the user is asked rather than every combination tried.
MAX_CANDIDATES = 24


def choose_reading(model: FileModel) -> Reading:
    """The only reading that fits the keys and the files. Otherwise InputError, with what to try."""
    return _Search(model).choose()


class _Search:
    def __init__(self, model: FileModel) -> None:
        self.model = model
        self.sources: dict[str, LinkSource] = {link: getattr(model, link) for link in AXES}
        wanted = {plain_name(source.variable) for source in self.sources.values() if source.variable}
        self.files = {path: list_variables(path, wanted) for path in model.files()}
        self.named = {link: self._named(link) for link in AXES}

    def choose(self) -> Reading:
        forms = self._forms()
        for any_order, padded in ((False, False), (False, True), (True, True)):
            found = [reading for links in forms for reading in self._readings(links, any_order, padded)]
            distinct = list({tuple(layout.meaning for layout in reading): reading for reading in found[::-1]}.values())
            if len(distinct) == 1:
                return distinct[0]
            if distinct:
                raise advice.ambiguous(self.model, self.files, distinct[::-1])
        raise advice.no_reading(self.model, self.files, {link: self._candidates(link) for link in forms[0]})

    def _forms(self) -> list[tuple[str, ...]]:
        """The sets of links that the files may hold."""
        reflections: list[tuple[str, ...]] = [("bs_irs", "irs_user"), ("cascade",)]
        given = [links for links in reflections if any(self.sources[link].given for link in links)]
        reflections = (
            given or [links for links in reflections if all(self.named[link] for link in links)] or reflections
        )
        if self.model.no_direct:
            return reflections
        if ("cascade",) in reflections and self._holds_only_a_cascade():
            return [("cascade",)]
        return [("direct", *links) for links in reflections]

    def _holds_only_a_cascade(self) -> bool:
        if self.sources["direct"].given or self.named["direct"]:
            return False
        arrays = [variable for path in self.files for variable in self._arrays(path) if variable.long_axes > 1]
        meant = self.sources["cascade"].given or self.named["cascade"]
        return len(arrays) == 1 and bool(meant or len(arrays[0].shape) == len(AXES["cascade"]))

    def _path(self, link: str) -> str | None:
        return self.sources[link].path or self.model.path

    def _arrays(self, path: str) -> list[Variable]:
        """What may be a link. Scalars are passed over unless the file has nothing else."""
        numeric = [variable for variable in self.files[path].values() if variable.is_numeric]
        return [variable for variable in numeric if variable.long_axes] or numeric

    def _named(self, link: str) -> list[Variable]:
        """The variable that the user named, or else those that carry our name for the link."""
        path, name = self._path(link), self.sources[link].variable
        if path is None:
            return []
        variables = self.files[path]
        if name is None:
            return [variable for variable in variables.values() if variable.last_name == link]
        variable = variables.get(name) or variables.get(plain_name(name))
        if variable is None:
            raise InputError(f"channel.{link}.variable={name} is not in {path}.\n{advice.listing({path: variables})}")
        return [variable]

    def _candidates(self, link: str) -> list[Variable]:
        path = self._path(link)
        if path is None:
            raise advice.no_path(link)
        if named := self.named[link]:
            if not any(variable.is_numeric for variable in named):
                raise InputError(
                    f"Cannot read {named[0]} as channel.{link}: {named[0].kind}. Save it as a numeric array."
                )
            return [variable for variable in named if variable.is_numeric]
        taken = [variable for variables in self.named.values() for variable in variables]
        candidates = [variable for variable in self._arrays(path) if variable not in taken]
        if len(candidates) > MAX_CANDIDATES:
            listing = advice.listing({path: self.files[path]})
            raise InputError(f"{path} holds many arrays. Name one with channel.{link}.variable=NAME.\n{listing}")
        return candidates

    def _options(self, link: str, any_order: bool, padded: bool) -> list[Layout]:
        axes = self.sources[link].axes
        options: list[Layout | None] = []
        for variable in self._candidates(link):
            if axes is not None:
                options.append(fit(link, variable, axes))
            elif any_order or variable.last_name != link:
                options += layouts(link, variable, any_order=True)
            else:
                options += (one for one in layouts(link, variable, any_order=False) if padded or not one.is_padded)
        return [layout for layout in options if layout is not None]

    def _readings(self, links: tuple[str, ...], any_order: bool, padded: bool) -> Iterator[Reading]:
        for reading in readings([self._options(link, any_order, padded) for link in links]):
            inferred = [layout for layout in reading if self.sources[layout.link].axes is None]
            unnamed = [layout.variable for layout in reading if not self.named[layout.link]]
            # With some links fixed over the trials, these two would fit nearly anything: any single draw reads as
            # K trials of one user, and any link with three axes as a cascade.
            far_fetched = (one.is_padded or (one.link == "cascade" and not self.named["cascade"]) for one in inferred)
            if len({"T" in layout.axes for layout in reading}) > 1 and any(far_fetched):
                continue
            if len(set(unnamed)) == len(unnamed):
                yield reading
