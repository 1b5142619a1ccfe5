"""What balances alone cannot check: plausibility, proxies, soft sensors and indicators."""
