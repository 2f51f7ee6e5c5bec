"""Code that several test files share: oracles, simulated series, and checks of a fit's shape."""

from pathlib import Path

TESTS = Path(__file__).parents[1]
ROOT = TESTS.parent
REFERENCE = TESTS / "support" / "reference"
