"""Running a solve on a machine: ranks, threads, child processes, memory and signals."""
