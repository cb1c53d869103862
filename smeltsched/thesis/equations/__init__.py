"""Chapter 3, one function for each equation, in the order printed.

Each takes the Pyomo model `m` and the symbols `d`, and yields its equation's rows. A docstring that
says "Corrected" marks the only departures from the page.
"""
