# The paper's text: BS at (0, 0), IRS on the x axis, users on a circle round the IRS.
name: paper
