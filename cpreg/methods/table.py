"""The table of methods. A new method is a module of its own and a line here."""

from cpreg.methods import tvp
from cpreg.methods.chib import run as chib
from cpreg.methods.chib.options import ChibOptions
from cpreg.methods.mdl.table import DETECTORS
from cpreg.methods.selective import run as selective
from cpreg.methods.settings import Method
from cpreg.methods.sparse import run as sparse
from cpreg.methods.sparse.options import SparseOptions

METHODS = {
    **DETECTORS,
    "selective": Method(
        selective.run, selective.SelectiveOptions, "selective", variance_breaks=False
    ),
    "chib": Method(chib.run, ChibOptions, "chib"),
    "sparse": Method(sparse.run, SparseOptions, "sparse", online=True),
    "tvp": Method(tvp.run, tvp.TvpOptions, "none"),
}

SHORTHANDS = {"sel": ["bs", "wbs", "lrsm", "bsmdl", "wbsmdl", "pgmdl"]}
