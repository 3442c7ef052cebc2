"""Summaries, plots and retrospective analysis, for any assessment."""
