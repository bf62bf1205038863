"""`python -m benchmarks.safety.faults`."""

from benchmarks.safety.faults.campaign import main

if __name__ == "__main__":
    raise SystemExit(main())
