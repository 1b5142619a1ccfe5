"""The words of results that speak for themselves: faults, reasons and notices."""
