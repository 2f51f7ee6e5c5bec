"""The rows' times: their labels, their spacing, and the terms that depend on them."""
