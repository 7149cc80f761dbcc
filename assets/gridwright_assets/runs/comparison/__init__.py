"""Compares methods on their stored settlements, for the report and the terminal.

`record` reads a method's days, `ranking` compares the methods, and `recommendation` puts the result
into words.
"""
