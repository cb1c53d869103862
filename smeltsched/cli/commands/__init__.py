"""One module for each command, which takes the module's name.

Typer reads the flags from the signature of the module's `command`, and the help from its docstring.
Every function here imports the heavy parts of smeltsched when it runs, which keeps `--help` quick.
"""
