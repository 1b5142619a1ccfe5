"""From readings to verdicts: charts, diagnosis, reconciliation and the checks beyond balances."""
