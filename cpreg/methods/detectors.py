"""The table of methods. A new method is a module of its own and a line here."""

from collections.abc import Callable
from typing import Any, NamedTuple

from cpreg.design import Design
from cpreg.methods.mdl import detectors as mdl
from cpreg.methods.mdl import options
from cpreg.methods.settings import Settings
from cpreg.posterior import Posterior


class Method(NamedTuple):
    """A function of (name, design, settings, options), its options' dataclass, its criterion."""

    run: Callable[[str, Design, Settings, Any], Posterior]
    options: type
    criterion: str = "mdl"
    share: Callable[[list[Posterior]], None] | None = None  # work among a backtest's origins


METHODS = {
    "auto": Method(mdl.detector(mdl.auto), options.MdlOptions, share=mdl.share_sums),
    "gmdl": Method(mdl.detector(mdl.gmdl), options.MdlOptions, share=mdl.share_sums),
    "pgmdl": Method(mdl.detector(mdl.scan_and_choose), options.RefineOptions),
    "bsmdl": Method(mdl.detector(mdl.split_by_mdl), options.BsmdlOptions),
    "wbsmdl": Method(mdl.detector(mdl.split_by_mdl), options.WbsmdlOptions),
    "lrsm": Method(mdl.detector(mdl.scan_windows), options.LrsmOptions),
    "bs": Method(mdl.detector(mdl.split_by_cusum), options.BsOptions),
    "wbs": Method(mdl.detector(mdl.split_by_cusum), options.WbsOptions),
    "bp": Method(mdl.detector(mdl.bai_perron, default_share=0.15), options.BpOptions),
}

SHORTHANDS = {"sel": ["bs", "wbs", "lrsm", "bsmdl", "wbsmdl", "pgmdl"]}
