# The statistics of the authors' released scripts: drawn distances, random angles, the IRS exponents swapped.
name: authors
