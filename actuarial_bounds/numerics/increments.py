"""The steps of a log return that are independent given a Markov regime."""


class Increments:
    """The steps of a cumulative log return between dates."""
