"""The tests of Karlsson (2018) and Schönenberger (2015), which assume perfect calibration."""
