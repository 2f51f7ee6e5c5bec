"""What methods hand to results: the protocol of a posterior, and the pieces that they share."""
