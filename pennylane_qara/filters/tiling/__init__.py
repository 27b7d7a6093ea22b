"""Windows, tiles, threads and executors. Nothing here knows a method by name."""
