"""Present values of payments made continuously, and the discrete sums that bound them."""
