"""The schemes that do not optimise θ. Each serves symbol-level and block-level precoding alike."""

from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.precoding import Precoding, no_reflection
from solvers.searches.search import search_for


def no_irs(workspace: Workspace, task: Task, precoding: Precoding) -> Design:
    """The best precoder on the direct link alone. Whatever the task's surface, the design has a passive θ of zeros."""
    return precoding.design(workspace, task, workspace.shared(no_reflection))


def random(workspace: Workspace, task: Task, precoding: Precoding) -> Design:
    """The best precoder for one random θ. If no precoder meets the task with that θ, the trial is infeasible."""
    search = search_for(workspace, task, precoding)
    return search.design(workspace, task, search.random(workspace, task))
