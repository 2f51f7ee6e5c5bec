"""Independent and autoregressive errors: their searches for knots, and the choice between them."""

from cpreg.methods.joined.knot_search import WORTH_LISTING, KnotSearch, leading
from cpreg.methods.joined.model import JoinedLines, Solution
from cpreg.methods.settings import Limits

# Independent errors get a full search if their starts score within so much of the best
# autoregressive solution. The margin only saves time, since they give persistent errors many knots.
_MARGIN = 40.0


def searches(model: JoinedLines, limits: Limits) -> list[KnotSearch]:
    """The finished search for `model`; if it is autoregressive, then also the independent one.

    Under errors that are nearly a random walk, one knot after another may gain nothing although all
    together leave independent errors. The search under independent errors finds such knots.
    """
    own = KnotSearch(model, limits)
    own.start(cuts := own.proposed() if limits.most > 1 or model.autoregressive else None)
    own.run()
    if not model.autoregressive:
        return [own]
    plain, found = KnotSearch(JoinedLines(model.design, False), limits), list(own.best.values())
    plain.start(cuts)
    plain.adopt(leading(found, limits, WORTH_LISTING))
    if max(s.bic for s in plain.best.values()) > max(s.bic for s in found) - _MARGIN:
        plain.run(rivals=found)
        own.adopt(leading([*found, *plain.best.values()], limits, WORTH_LISTING))
        own.run()
    return [own, plain]


def with_independent(ranking: list[Solution], independent: dict[int, Solution]) -> list[Solution]:
    """Autoregressive solutions and their `independent` ones, by number of knots; best first.

    The BIC chooses between two with the same number. The better of them takes the autoregressive
    one's score, since independent errors are a case of those. Otherwise the parameter that they
    save would count as evidence for knots that absorb autocorrelation.
    """
    found = []
    for own in ranking:
        # A perfect fit has no autocorrelation to estimate, and so is listed once.
        pair = [independent[own.knots.size], own] if own.errors.partials.size else [own]
        penalty = own.penalty + max(each.bic for each in pair) - own.bic
        found += [each._replace(penalty=penalty) for each in pair]
    return sorted(found, key=lambda own: (-own.log_ml, own.knots.size))
