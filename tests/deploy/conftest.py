collect_ignore = ["emulated"]  # unless it is named on the command line
