# The files given on the command line, or else the built-in rooftop.
files: []
