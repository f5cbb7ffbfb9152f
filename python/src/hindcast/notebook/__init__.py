"""The functions that `hindcast` itself exports."""
