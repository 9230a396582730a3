"""``channel=scenario``: a base station, a surface and users anywhere in three dimensions.

``model`` declares and checks the keys, ``regions`` places the users, ``links`` turns positions into channels, and
``surface`` has the elements' grid and their correlation.
"""
