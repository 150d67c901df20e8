"""Work on maps that is done on request: baselines, judging, combining and estimating."""
