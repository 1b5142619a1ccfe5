"""The CUSUM chart of each balance, and the dull reasons why one fails."""
