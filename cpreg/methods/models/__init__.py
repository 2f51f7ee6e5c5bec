"""Segment models: the score, the parameters and the predictions of one regime's rows."""
