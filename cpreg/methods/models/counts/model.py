"""The parts that each family's model is put together from."""

from cpreg.methods.models.base import SegmentModel
from cpreg.methods.models.counts.dates import GlmDates, LevelDates
from cpreg.methods.models.counts.latent_model import LatentDates, LatentErrors
from cpreg.methods.models.counts.latent_posterior import LatentPosterior
from cpreg.methods.models.counts.latent_score import Latent
from cpreg.methods.models.counts.posterior import GlmPosterior
from cpreg.methods.models.counts.sample import CountSample
from cpreg.methods.models.counts.score import Glm, Level, NegativeBinomial
from cpreg.methods.models.counts.shared import Dispersion, FixedCoefficients
from cpreg.methods.options import MdlOptions


def count_model(
    sample: CountSample, options: MdlOptions, family: str | None = None
) -> SegmentModel:
    """The model of the design's family, or of another one."""
    design = sample.design
    family = family or design.layout.family
    if options.errors == "ar":
        return SegmentModel(
            Latent(sample, options, family), LatentErrors, LatentPosterior, LatentDates
        )
    if family == "negbin":
        return SegmentModel(NegativeBinomial(sample, options), Dispersion, GlmPosterior, GlmDates)
    closed_form = family == "poisson" or not design.offset.any()
    if closed_form and design.groups == ("1",) and not sample.n_fixed:
        return SegmentModel(Level(sample, options), FixedCoefficients, GlmPosterior, LevelDates)
    return SegmentModel(Glm(sample, options), FixedCoefficients, GlmPosterior, GlmDates)
