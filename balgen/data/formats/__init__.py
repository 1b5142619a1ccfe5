"""From a file of any format to the timed numbers of each sensor in it."""
