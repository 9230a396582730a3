"""The files that a launch leaves for people: summary.csv, figures/ and report.html."""
