"""What methods hand to results: the protocol of a posterior, and its distributions."""
