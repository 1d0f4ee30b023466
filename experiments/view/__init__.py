"""The live view: one of the runs that `chagas run` makes, a record at a time, in a Solara page."""
