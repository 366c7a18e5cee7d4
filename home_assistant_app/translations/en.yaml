network:
  8765/tcp: Only for a planner on another machine, which also needs the token. Leave it empty otherwise.
