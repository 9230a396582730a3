"""The files that a sweep writes for people: summary.csv, figures/, report.html and claims.csv.

`writing.write_report(folder)` is the one call. `figure_requests` lists the figures and names them, `figure_files`
writes them, and `page` puts them and the `tables` into one HTML file.
"""
