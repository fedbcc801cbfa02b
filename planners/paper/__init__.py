"""The paper's three algorithms: the baseline, prioritised planning and the SAT solver."""
