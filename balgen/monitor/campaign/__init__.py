"""Single samples, judged as the standards and textbooks do: by their stated uncertainties."""
