"""From soundings to brightness temperatures, retrieval coefficients and priors."""
