# Searches only the keys that the command line or an experiment gives.
space: {}
