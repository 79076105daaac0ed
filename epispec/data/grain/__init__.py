"""What a row of counted data is: which columns tell rows apart, and whether those in one cell are disjoint.

A *margin* is the sum of the rows that have one label in one column. The scan gives every margin, and a clean table
needs no more. A *line* is the rows that are alike in all but some columns. Lines take a query of their own, so they
are looked at only where the margins raise a doubt.
"""
