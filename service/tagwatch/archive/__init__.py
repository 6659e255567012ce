"""An asset's past samples and verdicts, in Parquet on disk."""
