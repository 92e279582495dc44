"""Planning, timing, tuning and checking the runs on the paper's scenes."""
