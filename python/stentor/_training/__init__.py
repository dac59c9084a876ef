"""From recordings of commands, and of noise, to parameters. `pipeline` has the stages in order."""
