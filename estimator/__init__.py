"""Numbers only: marginal-delay estimators, queueing models and the optimum."""
