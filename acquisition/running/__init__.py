"""Running procedures: jobs, the runner, calibrating and the demo."""
