"""A workspace from Python: the verbs of the command line, with DataFrames.

Each verb imports its own machinery, so that a query does not wait for the solvers to load.
"""

from indexlab.workspace.cleanup import CleanupVerbs
from indexlab.workspace.data import DataVerbs
from indexlab.workspace.jobs import JobVerbs
from indexlab.workspace.provenance import ProvenanceVerbs
from indexlab.workspace.results import ResultVerbs


class Workspace(CleanupVerbs, DataVerbs, JobVerbs, ProvenanceVerbs, ResultVerbs):
    """A folder with a warehouse, its settings and its MLflow store. The first import creates it.

    Bad input raises `InputError`, any other failure `IndexlabError`. Warnings go to the logger `indexlab`.
    """
