"""Several parameters in one table, raw or resampled, as CSV or Parquet."""
