"""The methods of the papers, for Gaussian returns. Their shared helpers are in ``lifetimes``."""
