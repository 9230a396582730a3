"""What a sweep leaves for people to read: summary.csv, figures/, report.html and the verdicts on the paper's claims.

`writing.write_report(folder)` is the one call. `figure_requests` says which figures there are and names them,
`figure_files` writes them, and `page` puts them and the `tables` into one file.
"""
