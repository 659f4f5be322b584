"""How users' subclasses live beside the built-in models.

One rule holds throughout: **a figure is that of the models as they are when it is asked for.**
Built-in models cannot be changed, so work on them is kept for good. A user's own object can, so
work that rests on one is kept with a snapshot of it, and is done again when the snapshot differs.
"""
